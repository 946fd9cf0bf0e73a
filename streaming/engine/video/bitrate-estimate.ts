export const START_BITRATE_BPS = 1_000_000;
export const MIN_BITRATE_BPS = 50_000;
export const MAX_BITRATE_BPS = 8_000_000;

const INTERVAL_MS = 1000;
/** When even the quickest frame of an interval takes this much longer than it can, a queue has built up. */
const QUEUE_MS = 80;
/** How fast the least transit time is forgotten, since clocks drift and routes change. */
const FORGET_MS_PER_INTERVAL = 10;

/** What the path to us can carry, for REMB. It falls with heavy loss or a queue, and otherwise creeps up. */
export class BitrateEstimate {
  #estimateBps = START_BITRATE_BPS;
  #leastTransitMs = Infinity;
  // Of this interval:
  #startMs = NaN;
  #bytes = 0;
  #packets = 0;
  #lostBefore = 0;
  #transitMs = Infinity;

  /** Takes the time from a frame's timestamp to its arrival, on clocks that need not agree. */
  addTransit(transitMs: number): void {
    this.#transitMs = Math.min(this.#transitMs, transitMs);
  }

  /** Takes a packet, and how many have been lost so far. Returns a new estimate about once a second. */
  addPacket(bytes: number, lost: number, nowMs: number): number | undefined {
    this.#bytes += bytes;
    this.#packets++;
    const elapsedMs = nowMs - this.#startMs;
    if (elapsedMs < INTERVAL_MS) return undefined;

    // An interval with a pause in it says nothing about the path.
    const telling = elapsedMs < 2 * INTERVAL_MS;
    const missing = Math.max(0, lost - this.#lostBefore);
    if (telling) this.#update((8000 * this.#bytes) / elapsedMs, missing / (missing + this.#packets));
    this.#startMs = nowMs;
    this.#bytes = this.#packets = 0;
    this.#lostBefore = lost;
    this.#transitMs = Infinity;
    return telling ? this.#estimateBps : undefined;
  }

  #update(incomingBps: number, loss: number): void {
    this.#leastTransitMs = Math.min(this.#leastTransitMs + FORGET_MS_PER_INTERVAL, this.#transitMs);
    const queued = this.#transitMs < Infinity && this.#transitMs > this.#leastTransitMs + QUEUE_MS;
    let wantedBps = this.#estimateBps;
    if (queued || loss > 0.1) wantedBps = Math.min(wantedBps, 0.85 * incomingBps);
    // A sender that uses far less than it may has not shown that more would fit.
    else if (loss < 0.02) wantedBps = Math.max(wantedBps, Math.min(1.15 * wantedBps, 1.5 * incomingBps));
    this.#estimateBps = Math.round(Math.max(MIN_BITRATE_BPS, Math.min(wantedBps, MAX_BITRATE_BPS)));
  }
}

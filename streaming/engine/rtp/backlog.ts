import { STALL_MS, type Scheduler } from '../scheduler.js';

/** A stall shows only from the tick that it delays, and may have begun this much earlier. */
const UNSEEN_MS = 20;
/** No socket is full with fewer packets than this, or with a shorter wait. */
const FULL_PACKETS = 64;
const FULL_MS = 100;

/** The packets of one stream that lay in their socket while this process stood still, and are then read in a rush. */
export class Backlog {
  /** How long the latest packet lay there. */
  waitedMs = 0;

  readonly #scheduler: Scheduler;
  #stalledMs: number;
  #packets = 0;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
    this.#stalledMs = scheduler.stalledMs(scheduler.now());
  }

  /** Whether the system may have had no room for the packets that come next in line. */
  get mayHaveOverflowed(): boolean {
    return this.#packets >= FULL_PACKETS;
  }

  /** Takes a packet that was read `elapsedMs` after the one before, and seems `slowerMs` slower. */
  read(elapsedMs: number, slowerMs: number, nowMs: number): void {
    const stalledMs = this.#scheduler.stalledMs(nowMs);
    const stallMs = stalledMs - this.#stalledMs;
    this.#stalledMs = stalledMs;
    if (stallMs === 0 && elapsedMs >= STALL_MS) this.waitedMs = 0;
    else this.waitedMs = Math.max(0, this.waitedMs + Math.min(slowerMs, stallMs && stallMs + UNSEEN_MS));
    if (this.waitedMs === 0) this.#packets = 0;
    else if (this.waitedMs > FULL_MS) this.#packets++;
  }
}

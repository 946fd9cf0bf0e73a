import type { RtpHeader } from '../../rtp/header.js';

/** No network makes a packet this much faster than usual, jitter apart: the timestamps have jumped. */
const MAX_EARLY_MS = 60;
/** A smaller hole after a jump is only the jitter of that one packet. */
const MIN_HOLE_MS = 10;
const MAX_LAG_MS = 500;

/**
 * Gives each packet its place on one unbroken line of milliseconds, whatever the far end does to its SSRC,
 * clock rate and timestamps. A packet's transit is its arrival less its place; the first one's is 0.
 */
export class Timeline {
  /** The running mean of the transits. */
  typicalTransitMs = 0;

  #deviationMs = 0;
  // The newest packet.
  #run = 0;
  #sequence = 0;
  #clockRateHz = 0;
  #timestamp = 0;
  #atMs = -Infinity;
  #endMs = -Infinity;

  /** By the clock of the newest packet. */
  placeOf(timestamp: number): number {
    return this.#atMs + (((timestamp - this.#timestamp) | 0) * 1000) / this.#clockRateHz;
  }

  /** How much audio can be missing before a packet that comes now. */
  longestHoleMs(nowMs: number): number {
    return Math.max(0, nowMs - this.typicalTransitMs - this.#endMs) + this.#maxEarlyMs;
  }

  get #maxEarlyMs(): number {
    return MAX_EARLY_MS + 4 * this.#deviationMs;
  }

  /** Places a packet. A straggler from before a jump, or too slow to wait for, gets `-Infinity`. */
  place(
    header: RtpHeader,
    run: number,
    sequence: number,
    clockRateHz: number,
    durationMs: number,
    nowMs: number,
  ): number {
    const sameClock = run === this.#run && clockRateHz === this.#clockRateHz;
    let atMs = this.placeOf(header.timestamp);
    const usualMs = nowMs - this.typicalTransitMs;
    if (run === this.#run && sequence < this.#sequence)
      return sameClock && atMs < this.#atMs && atMs > usualMs - MAX_LAG_MS ? atMs : -Infinity;

    const holeMs = atMs - this.#endMs;
    // With no packet missing, a hole is a pause only if the packet comes later by about as much.
    const isNext = sequence === this.#sequence + 1;
    const maxEarlyMs = isNext
      ? Math.min(holeMs / 2 + 4 * this.#deviationMs, this.#maxEarlyMs)
      : this.#maxEarlyMs;
    const leapt = holeMs > 1 && atMs - usualMs > maxEarlyMs;
    if (!sameClock || holeMs < -1 || leapt)
      atMs = usualMs - this.#endMs < MIN_HOLE_MS ? this.#endMs : usualMs;

    this.#run = run;
    this.#sequence = sequence;
    this.#clockRateHz = clockRateHz;
    this.#timestamp = header.timestamp;
    this.#atMs = atMs;
    this.#endMs = atMs + durationMs;
    return atMs;
  }

  /** Some senders stop their timestamps during a hold, which looks like a transit of that length. */
  keepUp(atMs: number, arrivalMs: number): void {
    this.typicalTransitMs = Math.max(this.typicalTransitMs, arrivalMs - atMs - MAX_LAG_MS);
  }

  /** Takes the arrival of a packet into the typical transit. */
  observe(atMs: number, nowMs: number): void {
    const errorMs = nowMs - atMs - this.typicalTransitMs;
    this.typicalTransitMs += errorMs / 16;
    this.#deviationMs += (Math.abs(errorMs) - this.#deviationMs) / 16;
  }
}

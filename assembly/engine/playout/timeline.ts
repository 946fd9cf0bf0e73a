import { Header } from '../rtp';

/** No network makes a packet this much faster than usual, jitter apart: the timestamps have jumped. */
const MAX_EARLY_MS: f64 = 60;
/** A smaller hole after a jump is only the jitter of that one packet. */
const MIN_HOLE_MS: f64 = 10;
const MAX_LAG_MS: f64 = 500;
/** A packet that follows a pause and is this much slower shows that the timestamps stood still meanwhile. */
const MAX_PAUSE_LAG_MS: f64 = 200;

/**
 * Gives each packet its place on one unbroken line of milliseconds, whatever the far end does to its SSRC,
 * clock rate and timestamps. A packet's transit is its arrival less its place; the first one's is 0.
 */
@unmanaged
export class Timeline {
  /** The running mean of the transits. */
  typicalTransitMs: f64;
  deviationMs: f64;
  notBeforeMs: f64;
  // The newest packet.
  run: i32;
  clockRateHz: i32;
  timestamp: i32;
  sequence: i64;
  atMs: f64;
  endMs: f64;

  reset(): void {
    memory.fill(changetype<usize>(this), 0, offsetof<Timeline>());
    this.atMs = this.endMs = this.notBeforeMs = -Infinity;
  }

  /** By the clock of the newest packet. */
  placeOf(timestamp: i32): f64 {
    return this.atMs + (f64(timestamp - this.timestamp) * 1000) / this.clockRateHz;
  }

  /** How much audio can be missing before a packet that comes now. */
  longestHoleMs(nowMs: f64): f64 {
    return max(0, nowMs - this.typicalTransitMs - this.endMs) + this.maxEarlyMs;
  }

  private get maxEarlyMs(): f64 {
    return MAX_EARLY_MS + 4 * this.deviationMs;
  }

  /** Notes that the next packet follows a pause, and when it arrived. */
  resumeAt(arrivalMs: f64): void {
    const usualMs = arrivalMs - this.typicalTransitMs;
    if (usualMs - this.endMs > MAX_PAUSE_LAG_MS) this.notBeforeMs = usualMs;
  }

  /** Places a packet. A straggler from before a jump, or too slow to wait for, gets `-Infinity`. */
  place(header: Header, run: i32, sequence: i64, clockRateHz: i32, durationMs: f64, nowMs: f64): f64 {
    const sameClock = run == this.run && clockRateHz == this.clockRateHz;
    let atMs = this.placeOf(header.timestamp);
    const usualMs = nowMs - this.typicalTransitMs;
    const notBeforeMs = this.notBeforeMs;
    this.notBeforeMs = -Infinity;
    if (run == this.run && sequence < this.sequence)
      return sameClock && atMs < this.atMs && atMs > usualMs - MAX_LAG_MS ? atMs : -Infinity;

    const holeMs = atMs - this.endMs;
    // With no packet missing, a hole is a pause only if the packet comes later by about as much.
    const isNext = sequence == this.sequence + 1;
    const maxEarlyMs = isNext ? min(holeMs / 2 + 4 * this.deviationMs, this.maxEarlyMs) : this.maxEarlyMs;
    const leapt = holeMs > 1 && atMs - usualMs > maxEarlyMs;
    if (!sameClock || holeMs < -1 || leapt) atMs = usualMs - this.endMs < MIN_HOLE_MS ? this.endMs : usualMs;
    if (notBeforeMs - atMs > MAX_PAUSE_LAG_MS) atMs = notBeforeMs;

    this.run = run;
    this.sequence = sequence;
    this.clockRateHz = clockRateHz;
    this.timestamp = header.timestamp;
    this.atMs = atMs;
    this.endMs = atMs + durationMs;
    return atMs;
  }

  /** Some senders stop their timestamps during a hold, which looks like a transit of that length. */
  keepUp(atMs: f64, arrivalMs: f64): void {
    this.typicalTransitMs = max(this.typicalTransitMs, arrivalMs - atMs - MAX_LAG_MS);
  }

  /** Takes the arrival of a packet into the typical transit. */
  observe(atMs: f64, nowMs: f64): void {
    const errorMs = nowMs - atMs - this.typicalTransitMs;
    this.typicalTransitMs += errorMs / 16;
    this.deviationMs += (abs(errorMs) - this.deviationMs) / 16;
  }
}

import { VIDEO_CLOCK_HZ } from './formats.js';

/** Timestamps that part from the arrival times by more than this have jumped. */
const JUMP_MS = 5000;

/** Puts the RTP timestamps of received frames on one timeline, across wraps, jumps and changes of source. */
export class FrameClock {
  /** Our time at which a frame of time 0 would have arrived by the quickest way yet. */
  originMs = Infinity;

  #timeMs = 0;
  #timestamp = NaN;
  #arrivalMs = NaN;

  /** The next frame is of another source. */
  restart(): void {
    this.#timestamp = NaN;
  }

  /** Returns the frame's time, from 0 at the first. */
  place(timestamp: number, nowMs: number): number {
    const elapsedMs = nowMs - this.#arrivalMs;
    const stepMs = (((timestamp - this.#timestamp) | 0) * 1000) / VIDEO_CLOCK_HZ;
    const follows = !Number.isNaN(this.#timestamp) && Math.abs(stepMs - elapsedMs) < JUMP_MS;
    if (follows) this.#timeMs += stepMs;
    else if (elapsedMs >= 0) this.#timeMs += Math.max(1, elapsedMs);
    this.#timestamp = timestamp;
    this.#arrivalMs = nowMs;
    this.originMs = Math.min(this.originMs, nowMs - this.#timeMs);
    return this.#timeMs;
  }
}

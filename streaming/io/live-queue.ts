import type { AudioSink, AudioSource } from '../engine/audio/port.js';
import { SampleQueue } from './sample-queue.js';
import { samplesIn } from './samples.js';

/** Past this, the reader is taken to have stopped. */
const MAX_DELAY_MS = 300;
/** Delay that a whole window of reads had no use for is cut back to the slack. */
const WINDOW_MS = 2000;
const SLACK_MS = 10;

/**
 * Joins a live writer to a live reader whose rates, frames and clocks may differ. The delay grows when the
 * reader finds too little, and shrinks again when it is not needed.
 */
export class LiveQueue implements AudioSource, AudioSink {
  #queue: SampleQueue | undefined;
  #abandoned = false;
  #windowMs = 0;
  #leastSpareMs = Infinity;

  get durationMs(): number {
    return this.#queue?.durationMs ?? 0;
  }

  write(frame: Int16Array, rateHz: number): void {
    if (this.#queue?.rateHz !== rateHz) this.#queue = new SampleQueue(rateHz);
    // A reader that comes back, as from hold, must not hear what was said meanwhile.
    this.#abandoned ||= this.#queue.durationMs > MAX_DELAY_MS;
    if (this.#abandoned) this.#queue.clear();
    this.#queue.push(frame);
  }

  /** Whether a read of this many samples would succeed. */
  has(count: number, rateHz: number): boolean {
    this.#abandoned = false;
    return (this.#queue?.available(rateHz) ?? 0) >= count;
  }

  read(frame: Int16Array, rateHz: number, count = frame.length): boolean {
    const queue = this.#queue;
    if (!this.has(count, rateHz) || !queue) return false;
    queue.read(frame, rateHz, 0, count);

    this.#leastSpareMs = Math.min(this.#leastSpareMs, (queue.available(rateHz) * 1000) / rateHz);
    this.#windowMs += (count * 1000) / rateHz;
    if (this.#windowMs >= WINDOW_MS) {
      if (this.#leastSpareMs > 2 * SLACK_MS)
        queue.skip(samplesIn(this.#leastSpareMs - SLACK_MS, queue.rateHz));
      this.#windowMs = 0;
      this.#leastSpareMs = Infinity;
    }
    return true;
  }
}

import type { Clip } from './clip.js';
import type { ClosableSource } from './ends.js';
import { copy } from './samples.js';

/** One call's place in a shared clip. */
export class ClipPlayer implements ClosableSource {
  #clip: Clip | undefined;
  readonly #loop: boolean;
  readonly #ended: () => void;
  #rateHz = 1;
  #position = 0;

  constructor(clip: Clip, loop: boolean, ended: () => void) {
    this.#clip = clip;
    this.#loop = loop;
    this.#ended = ended;
  }

  read(frame: Int16Array, rateHz: number): boolean {
    if (!this.#clip) return false;
    if (rateHz !== this.#rateHz) {
      this.#position = Math.floor((this.#position * rateHz) / this.#rateHz);
      this.#rateHz = rateHz;
    }
    const length = this.#clip.lengthAt(rateHz);
    if (this.#position >= length && !this.#loop) {
      this.close();
      // Listeners may hang up, which must not happen in the middle of the engine's tick.
      process.nextTick(this.#ended);
      return false;
    }
    let filled = 0;
    while (filled < frame.length && (this.#loop || this.#position < length)) {
      const start = this.#position % length;
      const count = Math.min(frame.length - filled, length - start);
      copy(this.#clip.samplesAt(rateHz, start, count), start, frame, filled, count);
      this.#position = start + count;
      filled += count;
    }
    if (filled < frame.length) frame.fill(0, filled);
    return true;
  }

  close(): void {
    this.#clip = undefined;
  }
}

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
    const samples = this.#clip.at(rateHz, this.#position + frame.length);
    if (this.#position >= samples.length && !this.#loop) {
      this.close();
      // Listeners may hang up, which must not happen in the middle of the engine's tick.
      process.nextTick(this.#ended);
      return false;
    }
    for (let filled = 0; filled < frame.length;) {
      if (this.#position >= samples.length) {
        if (!this.#loop) {
          frame.fill(0, filled);
          break;
        }
        this.#position = 0;
      }
      const count = Math.min(frame.length - filled, samples.length - this.#position);
      copy(samples, this.#position, frame, filled, count);
      this.#position += count;
      filled += count;
    }
    return true;
  }

  close(): void {
    this.#clip = undefined;
  }
}

import type { AudioSource } from '../engine/audio.js';
import { PcmInput } from '../io/pcm-input.js';
import { bytesOf } from '../io/samples.js';
import type { SourceInput, SourceRequest } from './messages.js';

/**
 * A worker's copy of a source on another thread. It asks for more whenever its PcmInput has room, and so holds
 * the half second that a PcmInput does: that is how long the other thread may stall.
 */
export class RemoteSource implements AudioSource {
  readonly #post: (request: SourceRequest) => void;
  #input: PcmInput | undefined;
  #asking = false;

  constructor(post: (request: SourceRequest) => void) {
    this.#post = post;
  }

  read(frame: Int16Array, rateHz: number): boolean {
    const filled = this.#input?.read(frame, rateHz) ?? false;
    if (!this.#asking && !this.#input?.writableLength) {
      // What is queued has the first rate, so a later codec's audio is read at that too.
      const askedHz = this.#input?.rateHz ?? rateHz;
      this.#post({
        frameSamples: Math.round((frame.length * askedHz) / rateHz),
        rateHz: askedHz,
        dry: !filled,
      });
      this.#asking = true;
    }
    return filled;
  }

  receive(input: SourceInput): void {
    if (input.type === 'flush') return this.#input?.flush();
    this.#asking = false;
    if (input.samples.length === 0) return;
    this.#input ??= new PcmInput(input.rateHz);
    this.#input.write(bytesOf(input.samples));
  }
}

import type { AudioSource } from '../engine/audio.js';
import { PcmInput } from '../io/pcm-input.js';
import type { SourceInput, SourceRequest } from './messages.js';

/** So many frames are read at a time, which lets the worker get ahead of real time. */
const BATCH_FRAMES = 5;

/** Reads the caller's source for a {@link RemoteSource} on a worker. */
export class SourceFeed {
  readonly #source: AudioSource;
  readonly #post: (input: SourceInput) => void;

  constructor(source: AudioSource, post: (input: SourceInput) => void) {
    this.#source = source;
    this.#post = post;
    if (source instanceof PcmInput) source.onFlush = () => post({ type: 'flush' });
  }

  answer(request: SourceRequest): void {
    const source = this.#source;
    if (!(source instanceof PcmInput)) return this.#readAhead(request.frameSamples, request.rateHz);
    if (request.dry) source.played();
    this.#give(source.takeQueued(), source.rateHz);
  }

  close(): void {
    if (this.#source instanceof PcmInput) this.#source.onFlush = undefined;
  }

  #readAhead(frameSamples: number, rateHz: number): void {
    const samples = new Int16Array(BATCH_FRAMES * frameSamples);
    let filled = 0;
    try {
      while (
        filled < samples.length &&
        this.#source.read(samples.subarray(filled, filled + frameSamples), rateHz)
      )
        filled += frameSamples;
    } finally {
      this.#give(samples.subarray(0, filled), rateHz);
    }
  }

  #give(samples: Int16Array, rateHz: number): void {
    this.#post({ type: 'samples', samples, rateHz });
  }
}

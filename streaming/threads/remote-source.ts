import type { AudioSource } from '../engine/audio/port.js';
import { PcmInput } from '../io/pcm-input.js';
import { bytesOf } from '../io/samples.js';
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

  get rateHz(): number | undefined {
    return this.#input?.rateHz;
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

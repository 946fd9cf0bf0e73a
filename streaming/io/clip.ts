import { SampleQueue } from './sample-queue.js';
import type { SampleStream } from './samples.js';

/** 87 s at 48 kHz, or nearly 9 minutes at 8 kHz. */
const MAX_SAMPLES = 4 * 1024 * 1024;
const STEP_SAMPLES = 4096;

/** The clip at another rate, of which `made` samples exist so far, from the first `used` of the original. */
interface Rendition {
  readonly samples: Int16Array;
  readonly queue: SampleQueue;
  made: number;
  used: number;
}

/** A short sound in memory. It is decoded once and resampled once for each rate, however many calls play it. */
export class Clip {
  readonly #samples: Int16Array;
  readonly #rateHz: number;
  readonly #renditions = new Map<number, Rendition>();

  private constructor(samples: Int16Array, rateHz: number) {
    this.#samples = samples;
    this.#rateHz = rateHz;
  }

  /** Returns undefined if the sound is too long. */
  static async load({ rateHz, chunks }: SampleStream): Promise<Clip | undefined> {
    const pieces: Int16Array[] = [];
    let length = 0;
    for await (const chunk of chunks) {
      pieces.push(chunk);
      length += chunk.length;
      if (length > MAX_SAMPLES) return undefined;
    }
    const samples = new Int16Array(length);
    for (const piece of pieces.toReversed()) samples.set(piece, (length -= piece.length));
    return new Clip(samples, rateHz);
  }

  get empty(): boolean {
    return this.#samples.length === 0;
  }

  /** The whole clip at a rate. Only the samples before `end` are sure to be filled in. */
  at(rateHz: number, end: number): Int16Array {
    if (rateHz === this.#rateHz) return this.#samples;
    const rendition = this.#renditions.get(rateHz) ?? this.#addRendition(rateHz);
    const { samples, queue } = rendition;
    while (rendition.made < Math.min(end, samples.length)) {
      const count = Math.min(STEP_SAMPLES, samples.length - rendition.made);
      while (queue.available(rateHz) < count && rendition.used < this.#samples.length)
        queue.push(this.#samples.subarray(rendition.used, (rendition.used += STEP_SAMPLES)));
      queue.padFor(count, rateHz);
      queue.read(samples, rateHz, rendition.made, count);
      rendition.made += count;
    }
    return samples;
  }

  #addRendition(rateHz: number): Rendition {
    const samples = new Int16Array(Math.ceil((this.#samples.length * rateHz) / this.#rateHz));
    const rendition = { samples, queue: new SampleQueue(this.#rateHz), made: 0, used: 0 };
    this.#renditions.set(rateHz, rendition);
    return rendition;
  }
}

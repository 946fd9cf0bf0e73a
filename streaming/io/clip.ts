import type { ClosableSource } from './ends.js';
import { SampleQueue } from './sample-queue.js';
import { copy, samplesIn, type SampleStream } from './samples.js';

/** 87 s at 48 kHz, or nearly 9 minutes at 8 kHz. */
const MAX_SAMPLES = 4 * 1024 * 1024;
/** More than the resampler looks back or ahead. */
const MARGIN_MS = 25;

/** The clip at another rate. It is made a second at a time, where the samples of any two rates line up. */
interface Rendition {
  readonly samples: Int16Array;
  readonly secondsMade: Set<number>;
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

  lengthAt(rateHz: number): number {
    return Math.ceil((this.#samples.length * rateHz) / this.#rateHz);
  }

  /** The whole clip at a rate. Only the `count` samples from `start` on are sure to be filled in. */
  samplesAt(rateHz: number, start: number, count: number): Int16Array {
    if (rateHz === this.#rateHz) return this.#samples;
    let rendition = this.#renditions.get(rateHz);
    if (!rendition) {
      rendition = { samples: new Int16Array(this.lengthAt(rateHz)), secondsMade: new Set() };
      this.#renditions.set(rateHz, rendition);
    }
    for (let second = Math.floor(start / rateHz); second * rateHz < start + count; second++)
      if (!rendition.secondsMade.has(second)) this.#make(rendition, rateHz, second);
    return rendition.samples;
  }

  #make({ samples, secondsMade }: Rendition, rateHz: number, second: number): void {
    const start = second * this.#rateHz;
    const margin = samplesIn(MARGIN_MS, this.#rateHz);
    const before = Math.min(margin, start);
    const queue = new SampleQueue(this.#rateHz);
    queue.push(this.#samples.subarray(start - before, start + this.#rateHz + margin));
    queue.read(new Int16Array(before), this.#rateHz);

    const target = samples.subarray(second * rateHz, (second + 1) * rateHz);
    queue.padFor(target.length, rateHz);
    queue.read(target, rateHz);
    secondsMade.add(second);
  }
}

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

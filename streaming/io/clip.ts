import type { SharedSound } from '../engine/audio/origin.js';
import type { Tape } from '../engine/audio/tape.js';
import type { ClosableSource } from './ends.js';
import { Reel } from './reel.js';
import { SampleQueue } from './sample-queue.js';
import { samplesIn, type SampleStream } from './samples.js';

/** 87 s at 48 kHz, or nearly 9 minutes at 8 kHz. */
const MAX_SAMPLES = 4 * 1024 * 1024;
/** More than the resampler looks back or ahead. */
const MARGIN_MS = 25;

/** The clip at another rate. It is made a second at a time, where the samples of any two rates line up. */
interface Rendition {
  readonly samples: Int16Array;
  readonly secondsMade: Set<number>;
}

let clipsMade = 0;

/** A short sound in memory. It is decoded once and resampled once for each rate, however many calls play it. */
export class Clip {
  readonly id = ++clipsMade;
  readonly rateHz: number;
  readonly #samples: Int16Array;
  readonly #renditions = new Map<number, Rendition>();

  private constructor(samples: Int16Array, rateHz: number) {
    this.#samples = samples;
    this.rateHz = rateHz;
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

  /** What its samples take, at all the rates made so far. */
  get bytes(): number {
    return [...this.#renditions.values()].reduce(
      (sum, { samples }) => sum + samples.byteLength,
      this.#samples.byteLength,
    );
  }

  lengthAt(rateHz: number): number {
    return Math.ceil((this.#samples.length * rateHz) / this.rateHz);
  }

  /** The whole clip at a rate. Only the `count` samples from `start` on are sure to be filled in. */
  samplesAt(rateHz: number, start: number, count: number): Int16Array {
    if (rateHz === this.rateHz) return this.#samples;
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
    const start = second * this.rateHz;
    const margin = samplesIn(MARGIN_MS, this.rateHz);
    const before = Math.min(margin, start);
    const queue = new SampleQueue(this.rateHz);
    queue.push(this.#samples.subarray(start - before, start + this.rateHz + margin));
    queue.read(new Int16Array(before), this.rateHz);

    const target = samples.subarray(second * rateHz, (second + 1) * rateHz);
    queue.padFor(target.length, rateHz);
    queue.read(target, rateHz);
    secondsMade.add(second);
  }
}

/** A clip played once, or round and round. */
class ClipSound implements SharedSound {
  readonly id: string;
  readonly loops: boolean;
  readonly #clip: Clip;

  constructor(clip: Clip, loops: boolean) {
    this.id = `clip ${clip.id}${loops ? ' looped' : ''}`;
    this.loops = loops;
    this.#clip = clip;
  }

  lengthAt(rateHz: number): number {
    return this.#clip.lengthAt(rateHz);
  }

  fill(frame: Int16Array, rateHz: number, start: number): void {
    const length = this.lengthAt(rateHz);
    let filled = 0;
    while (filled < frame.length && (this.loops || start + filled < length)) {
      const from = (start + filled) % length;
      const count = Math.min(frame.length - filled, length - from);
      frame.set(this.#clip.samplesAt(rateHz, from, count).subarray(from, from + count), filled);
      filled += count;
    }
    if (filled < frame.length) frame.fill(0, filled);
  }
}

/** One call's place in a shared clip. */
export class ClipPlayer implements ClosableSource {
  readonly rateHz: number;
  /** Undefined once it is closed. */
  frameOrigin: { readonly kind: 'sound'; readonly sound: SharedSound; start: number } | undefined;
  readonly #ended: () => void;
  #readHz = 1;
  #position = 0;
  #tape: Tape | undefined;
  #reel: Reel | undefined;

  constructor(clip: Clip, loop: boolean, ended: () => void) {
    this.rateHz = clip.rateHz;
    this.frameOrigin = { kind: 'sound', sound: new ClipSound(clip, loop), start: 0 };
    this.#ended = ended;
  }

  read(frame: Int16Array, rateHz: number): boolean {
    const origin = this.frameOrigin;
    if (!origin) return false;
    if (rateHz !== this.#readHz) {
      this.#position = Math.floor((this.#position * rateHz) / this.#readHz);
      this.#readHz = rateHz;
    }
    const { sound } = origin;
    if (!sound.loops && this.#position >= sound.lengthAt(rateHz)) {
      this.close();
      // Listeners may hang up, which must not happen in the middle of the engine's tick.
      process.nextTick(this.#ended);
      return false;
    }
    origin.start = this.#position;
    sound.fill(frame, rateHz, origin.start);
    this.#position += frame.length;
    return true;
  }

  offerTape(tape: Tape, rateHz: number): void {
    const sound = this.frameOrigin?.sound;
    const length = sound?.lengthAt(rateHz) ?? 0;
    if (!sound || (!sound.loops && this.#position >= length)) return;
    if (this.#reel?.rateHz !== rateHz) {
      this.#reel?.release();
      this.#reel = Reel.hold(sound, rateHz);
    }
    this.#tape = tape;
    this.#reel?.load(tape, this.#position % length, (used) => (this.#position += used));
  }

  close(): void {
    this.#tape?.recall();
    this.#reel?.release();
    this.frameOrigin = this.#reel = undefined;
  }
}

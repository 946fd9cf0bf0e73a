import { kernel } from '../kernel/kernel.js';
import { copy, kernelInput, kernelOutput, samplesIn } from './samples.js';

const FADE_MS = 4;

/**
 * Samples waiting at one rate, to be read at any rate. At their own rate they come out untouched; at another,
 * the last few milliseconds wait for what follows them. Its owner bounds it.
 */
export class SampleQueue {
  readonly rateHz: number;
  /** How many samples are kept after they have been read, for the resampler to look back on. */
  readonly #history: number;
  #samples: Int16Array;
  #start: number;
  #end: number;
  #readHz = 0;
  #reach = 0;
  /** How far the reader is past `#start`, in 1 / `#readHz` of a sample. */
  #fraction = 0;

  constructor(rateHz: number) {
    this.rateHz = rateHz;
    this.#history =
      this.#start =
      this.#end =
        Math.max(0, kernel.resampleReach(rateHz, Math.min(rateHz, 8000)));
    this.#samples = new Int16Array(this.#history);
  }

  get length(): number {
    return this.#end - this.#start;
  }

  get durationMs(): number {
    return (this.length * 1000) / this.rateHz;
  }

  push(samples: Int16Array): void {
    this.#reserve(samples.length);
    this.#samples.set(samples, this.#end);
    this.#end += samples.length;
  }

  /** How many samples can be read at this rate. */
  available(rateHz: number): number {
    this.#tune(rateHz);
    return Math.max(0, Math.ceil(((this.length - this.#reach) * rateHz - this.#fraction) / this.rateHz));
  }

  /** Adds the silence that it takes to read `count` samples, and returns how much that was. */
  padFor(count: number, rateHz: number): number {
    this.#tune(rateHz);
    const padding = Math.max(0, this.#span(count) + this.#reach - this.length);
    this.#reserve(padding);
    this.#samples.fill(0, this.#end, this.#end + padding);
    this.#end += padding;
    return padding;
  }

  /** Takes `count` samples, which must be available. */
  read(target: Int16Array, rateHz: number, offset = 0, count = target.length): void {
    this.#tune(rateHz);
    if (rateHz === this.rateHz) {
      copy(this.#samples, this.#start, target, offset, count);
      this.#start += count;
      return;
    }
    const fitting = Math.floor(((kernelInput.length - 2 * this.#reach) * rateHz) / this.rateHz);
    const step = Math.min(fitting, kernelOutput.length);
    for (let done = 0; done < count; done += step)
      this.#resample(target, offset + done, Math.min(step, count - done));
  }

  /** Drops the oldest samples, fading from them to those that stay so that there is no click. */
  skip(count: number): void {
    const samples = this.#samples;
    const fade = Math.min(samplesIn(FADE_MS, this.rateHz), this.length - count);
    for (let i = fade - 1, from = this.#start, to = from + count; i >= 0; i--)
      samples[to + i] = ((samples[from + i] ?? 0) * (fade - i) + (samples[to + i] ?? 0) * i) / fade;
    samples.copyWithin(this.#start + count - this.#history, this.#start - this.#history, this.#start);
    this.#start += count;
  }

  clear(): void {
    this.#samples.fill(0, 0, this.#history);
    this.#start = this.#end = this.#history;
    this.#fraction = 0;
  }

  #tune(readHz: number): void {
    if (readHz === this.#readHz) return;
    const reach = readHz === this.rateHz ? 0 : kernel.resampleReach(this.rateHz, readHz);
    if (reach < 0) throw new RangeError(`cannot resample from ${this.rateHz} Hz to ${readHz} Hz`);
    this.#readHz = readHz;
    this.#reach = reach;
    this.#fraction = 0;
  }

  /** How many of our samples the reader's next `count` lie among. */
  #span(count: number): number {
    return Math.floor(((count - 1) * this.rateHz + this.#fraction) / this.#readHz) + 1;
  }

  #resample(target: Int16Array, offset: number, count: number): void {
    const needed = this.#span(count) + 2 * this.#reach - 1;
    // Below 8 kHz the filter may reach back past the history, where `copy` finds silence.
    copy(this.#samples, this.#start + 1 - this.#reach, kernelInput, 0, needed);
    kernel.resample(this.rateHz, this.#readHz, this.#fraction, count);
    copy(kernelOutput, 0, target, offset, count);
    const position = this.#fraction + count * this.rateHz;
    this.#start += Math.floor(position / this.#readHz);
    this.#fraction = position % this.#readHz;
  }

  #reserve(count: number): void {
    if (this.#end + count <= this.#samples.length) return;
    const spent = Math.max(0, this.#start - Math.max(this.#history, this.#reach));
    this.#samples.copyWithin(0, spent, this.#end);
    this.#start -= spent;
    this.#end -= spent;
    if (this.#end + count <= this.#samples.length) return;
    const larger = new Int16Array(Math.ceil((this.#end + count) * 1.5));
    larger.set(this.#samples);
    this.#samples = larger;
  }
}

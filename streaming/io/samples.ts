import { InputError } from '../../src/util/input-error.js';
import { heap, kernel } from '../kernel/kernel.js';

const MIN_RATE_HZ = 2000;
const MAX_RATE_HZ = 768_000;

/** Turns chunks of 16-bit little-endian PCM, cut anywhere, into whole samples. */
export class SampleAligner {
  #lowByte: number | undefined;

  samplesOf(chunk: Uint8Array): Int16Array {
    const carried = this.#lowByte === undefined ? 0 : 1;
    const bytes = new Uint8Array(carried + chunk.length);
    bytes[0] = this.#lowByte ?? 0;
    bytes.set(chunk, carried);
    this.#lowByte = bytes.length % 2 === 1 ? bytes.at(-1) : undefined;
    return new Int16Array(bytes.buffer, 0, bytes.length >> 1);
  }

  /** Forgets half a sample. */
  reset(): void {
    this.#lowByte = undefined;
  }
}

/** Where the kernel's resampler and mixer take their samples from. */
export const kernelInput = new Int16Array(heap.buffer, kernel.ioInput(), kernel.ioInputSamples());
/** Where they leave their result. */
export const kernelOutput = new Int16Array(heap.buffer, kernel.ioOutput(), kernel.ioOutputSamples());

/** Mono samples on their way from a file or a pipe. */
export interface SampleStream {
  readonly rateHz: number;
  readonly chunks: AsyncIterable<Int16Array>;
}

/** @throws InputError for a rate that the resampler does not take. */
export function checkedRate(rateHz: number): number {
  if (Number.isInteger(rateHz) && rateHz >= MIN_RATE_HZ && rateHz <= MAX_RATE_HZ) return rateHz;
  throw new InputError(
    `a sample rate must be a whole number from ${MIN_RATE_HZ} to ${MAX_RATE_HZ} Hz, not ${rateHz}`,
  );
}

export function samplesIn(durationMs: number, rateHz: number): number {
  return Math.round((durationMs * rateHz) / 1000);
}

/** Like `set` with a `subarray`, but leaves no view behind for the garbage collector. */
export function copy(from: Int16Array, start: number, to: Int16Array, offset: number, count: number): void {
  for (let i = 0; i < count; i++) to[offset + i] = from[start + i] ?? 0;
}

/** A view of the same memory. */
export function bytesOf(samples: Int16Array): Buffer {
  return Buffer.from(samples.buffer, samples.byteOffset, samples.byteLength);
}

import { Block } from '../../../kernel/block.js';
import { kernel } from '../../../kernel/kernel.js';

/** The decoded audio that is next to be played. The signal work is the kernel's: see its `waveform.ts`. */
export class Waveform {
  readonly rateHz: number;
  /** How many samples there are to take. */
  pending = 0;
  readonly #state: Block;

  constructor(rateHz: number) {
    this.rateHz = rateHz;
    this.#state = new Block(kernel.waveformBytes(rateHz));
    kernel.waveformInit(this.#state.pointer, rateHz);
  }

  /** Where up to `room` samples may be written, before `commit`. */
  get end(): number {
    return kernel.waveformEnd(this.#state.pointer);
  }

  get room(): number {
    return kernel.waveformRoom(this.#state.pointer);
  }

  samplesIn(ms: number): number {
    return Math.round((ms * this.rateHz) / 1000);
  }

  msOf(samples: number): number {
    return (samples * 1000) / this.rateHz;
  }

  commit(count: number): void {
    this.pending = kernel.waveformCommit(this.#state.pointer, count);
  }

  conceal(count: number): void {
    this.pending = kernel.waveformConceal(this.#state.pointer, count);
  }

  setNoise(payload: number, length: number): void {
    kernel.waveformSetNoise(this.#state.pointer, payload, length);
  }

  shorten(limit: number): void {
    this.pending = kernel.waveformShorten(this.#state.pointer, limit);
  }

  stretch(): void {
    this.pending = kernel.waveformStretch(this.#state.pointer);
  }

  take(frame: number, count: number): void {
    this.pending = kernel.waveformTake(this.#state.pointer, frame, count);
  }

  close(): void {
    this.pending = 0;
    this.#state.free();
  }
}

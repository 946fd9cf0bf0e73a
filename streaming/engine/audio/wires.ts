// Sources and sinks that need each frame at its time, for the kernel to call by number. They are in one list because
// a stream's own objects have left the cache by its next frame, and each would cost more to reach than the frame does.
import { reserve } from '../../kernel/block.js';
import { owners } from '../../kernel/host.js';
import { sharedFrame } from './frame.js';
import type { AudioSink, AudioSource } from './port.js';

export type WiredEnd = Partial<AudioSource & AudioSink>;

class Wires {
  /** By which the kernel knows the list. */
  readonly pointer = reserve(1);

  readonly #ends: (WiredEnd | undefined)[] = [];
  readonly #fails: (((error: unknown) => void) | undefined)[] = [];
  readonly #free: number[] = [];

  /** Returns the wire's number. `fail` takes what the end throws. */
  add(end: WiredEnd, fail: (error: unknown) => void): number {
    const wire = this.#free.pop() ?? this.#ends.length;
    this.#ends[wire] = end;
    this.#fails[wire] = fail;
    owners.set(this.pointer, this);
    return wire;
  }

  remove(wire: number): void {
    this.#ends[wire] = this.#fails[wire] = undefined;
    if (this.#free.push(wire) === this.#ends.length) owners.delete(this.pointer);
  }

  // These two are for the kernel.

  readWired(wire: number, count: number, rateHz: number): void {
    const frame = sharedFrame(count);
    const fail = this.#fails[wire];
    try {
      if (!this.#ends[wire]?.read?.(frame, rateHz)) frame.fill(0);
    } catch (error) {
      fail?.(error);
    }
  }

  writeWired(wire: number, count: number, rateHz: number): void {
    const fail = this.#fails[wire];
    try {
      if (count > 0) this.#ends[wire]?.write?.(sharedFrame(count), rateHz);
    } catch (error) {
      fail?.(error);
    }
  }
}

/** This thread's. */
export const wires = new Wires();

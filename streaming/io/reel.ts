import type { SharedSound } from '../engine/audio/origin.js';
import type { Tape } from '../engine/audio/tape.js';
import { Block } from '../kernel/block.js';

/** Of a thread's reels together. A sound that finds no room is played frame by frame. */
const MAX_BYTES = 64 * 1024 * 1024;
/** A reel is filled as it is played, since resampling a whole sound would hold up a tick. */
const PIECE_SECONDS = 2;

const reels = new Map<string, Reel>();
let totalBytes = 0;

/** A sound at one rate in the kernel's memory, for as long as any call's tape may be loaded from it. */
export class Reel {
  readonly rateHz: number;
  readonly #key: string;
  readonly #sound: SharedSound;
  readonly #block: Block;
  readonly #filledPieces = new Set<number>();
  #holders = 0;

  private constructor(key: string, sound: SharedSound, rateHz: number) {
    this.rateHz = rateHz;
    this.#key = key;
    this.#sound = sound;
    this.#block = new Block(2 * sound.lengthAt(rateHz));
    totalBytes += this.#block.bytes.length;
    reels.set(key, this);
  }

  /** Undefined if there is no room. The caller releases it once. */
  static hold(sound: SharedSound, rateHz: number): Reel | undefined {
    const key = `${sound.id} at ${rateHz}`;
    const fits = totalBytes + 2 * sound.lengthAt(rateHz) <= MAX_BYTES;
    const reel = reels.get(key) ?? (fits ? new Reel(key, sound, rateHz) : undefined);
    if (reel) reel.#holders++;
    return reel;
  }

  /** With the samples from `start` to the end of their piece. */
  load(tape: Tape, start: number, giveBack: (used: number) => void): void {
    const { pointer, bytes } = this.#block;
    const pieceSamples = PIECE_SECONDS * this.rateHz;
    const first = start - (start % pieceSamples);
    const end = Math.min(first + pieceSamples, bytes.length / 2);
    if (!this.#filledPieces.has(first))
      this.#sound.fill(this.#block.samples().subarray(first, end), this.rateHz, first);
    this.#filledPieces.add(first);
    tape.load(pointer + 2 * start, end - start, this.rateHz, giveBack);
  }

  release(): void {
    if (--this.#holders > 0) return;
    reels.delete(this.#key);
    totalBytes -= this.#block.bytes.length;
    this.#block.free();
  }
}

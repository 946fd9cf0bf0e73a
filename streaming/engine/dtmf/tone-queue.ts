import { logDigit } from './keypad.js';
import type { Tone } from './tone.js';

const MAX_WAITING = 64;

export interface ToneListener {
  toneStarted(event: number): void;
  toneEnded(event: number): void;
}

/** Gives the keys that are pressed their turns. */
export class ToneQueue {
  digits = '';

  readonly #begin: (event: number, atMs: number) => Tone;
  readonly #listener: ToneListener;
  readonly #waiting: number[] = [];
  #tone: Tone | undefined;
  /** Whether the key pressed last is still down. */
  #down = false;

  constructor(begin: (event: number, atMs: number) => Tone, listener: ToneListener) {
    this.#begin = begin;
    this.#listener = listener;
  }

  /** Releases any key that is still down. Returns false when too many are waiting. */
  press(event: number): boolean {
    if (this.#waiting.length >= MAX_WAITING) return false;
    this.#waiting.push(event);
    this.#down = true;
    return true;
  }

  release(): void {
    this.#down = false;
  }

  /** The tone that the frame starting at this time belongs to. */
  toneAt(atMs: number): Tone | undefined {
    const last = this.#tone;
    if (last?.isOver(atMs)) {
      this.#tone = undefined;
      this.#listener.toneEnded(last.event);
    }
    const event = this.#tone ? undefined : this.#waiting.shift();
    if (event !== undefined) {
      this.#tone = this.#begin(event, atMs);
      this.digits = logDigit(this.digits, event);
      this.#listener.toneStarted(event);
    }
    if (!this.#down || this.#waiting.length > 0) this.#tone?.release(atMs);
    return this.#tone;
  }

  /** Cuts the tone off and drops those that wait. Each still gets its `toneEnded`. */
  abandon(atMs: number): void {
    const tone = this.#tone;
    const dropped = this.#waiting.splice(0);
    this.#tone = undefined;
    tone?.cutOff(atMs);
    for (const event of tone ? [tone.event, ...dropped] : dropped) this.#listener.toneEnded(event);
  }
}

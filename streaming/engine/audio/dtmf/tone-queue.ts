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

  readonly #listener: ToneListener;
  readonly #waiting: Tone[] = [];
  #tone: Tone | undefined;
  /** Whether the key pressed last is still down. */
  #down = false;

  constructor(listener: ToneListener) {
    this.#listener = listener;
  }

  get isIdle(): boolean {
    return !this.#tone && this.#waiting.length === 0;
  }

  /** Releases any key that is still down. Returns false when too many are waiting. */
  press(tone: Tone): boolean {
    if (this.#waiting.length >= MAX_WAITING) return false;
    this.#waiting.push(tone);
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
    const next = this.#tone ? undefined : this.#waiting.shift();
    if (next) {
      this.#tone = next;
      next.start(atMs);
      this.digits = logDigit(this.digits, next.event);
      this.#listener.toneStarted(next.event);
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
    for (const { event } of tone ? [tone, ...dropped] : dropped) this.#listener.toneEnded(event);
  }
}

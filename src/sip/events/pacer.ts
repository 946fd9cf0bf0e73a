import type { TimerClock } from '../stack/environment.js';
import { Timer } from '../stack/timer.js';

const INTERVAL_MS = 20;

/** Spaces out requests, so that a long contact list does not flood the server or use up our transactions. */
export class Pacer {
  readonly #timer: Timer;
  readonly #waiting = new Set<() => void>();
  #resting = false;

  constructor(clock: TimerClock) {
    this.#timer = new Timer(clock);
  }

  /** Runs `action` now, or when its turn comes. */
  add(action: () => void): void {
    this.#waiting.add(action);
    if (!this.#resting) this.#next();
  }

  cancel(action: () => void): void {
    this.#waiting.delete(action);
  }

  #next(): void {
    const [action] = this.#waiting;
    this.#resting = action !== undefined;
    if (!action) return;
    this.#waiting.delete(action);
    this.#timer.start(INTERVAL_MS, () => this.#next());
    action();
  }
}

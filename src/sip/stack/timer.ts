import type { TimerClock } from './environment.js';

// RFC 3261 section 17.1.1.1 and table 4.
export const T1_MS = 500;
export const T2_MS = 4000;
export const TIMEOUT_MS = 64 * T1_MS;

/** Holds at most one pending action: starting it again replaces that. */
export class Timer {
  readonly #clock: TimerClock;
  #cancel?: () => void;

  constructor(clock: TimerClock) {
    this.#clock = clock;
  }

  /** Started, and not stopped since. */
  get running(): boolean {
    return this.#cancel !== undefined;
  }

  start(delayMs: number, action: () => void): void {
    this.stop();
    this.#cancel = this.#clock.after(delayMs, action);
  }

  /** Runs `action` after `firstMs`, and then at intervals that double up to `longestMs`. */
  repeat(firstMs: number, longestMs: number, action: () => void): void {
    this.start(firstMs, () => {
      this.repeat(Math.min(2 * firstMs, longestMs), longestMs, action);
      action();
    });
  }

  stop(): void {
    this.#cancel?.();
    this.#cancel = undefined;
  }
}

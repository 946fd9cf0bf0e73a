import type { Clock } from '../engine/scheduler.js';

/** Time that passes only when told to, for an engine and the simulated world around it. */
export class VirtualClock implements Clock {
  readonly originMs = Date.UTC(2030, 0);
  #nowMs = 1000;
  #wakeMs = Infinity;
  #wake = (): void => {};
  /** Latest first. */
  readonly #events: { atMs: number; run: () => void }[] = [];
  wakeUps = 0;

  now(): number {
    return this.#nowMs;
  }

  wakeAt(atMs: number, wake: () => void): void {
    this.#wakeMs = atMs;
    this.#wake = wake;
  }

  get isTimerSet(): boolean {
    return this.#wakeMs < Infinity;
  }

  /** Something outside the engine, such as a packet's arrival. */
  at(atMs: number, run: () => void): void {
    this.#events.splice(this.#events.findLastIndex((event) => event.atMs > atMs) + 1, 0, { atMs, run });
  }

  advance(ms: number): void {
    const endMs = this.#nowMs + ms;
    for (;;) {
      const nextMs = Math.min(this.#wakeMs, this.#events.at(-1)?.atMs ?? Infinity);
      if (nextMs > endMs) break;
      this.#nowMs = Math.max(this.#nowMs, nextMs);
      // As in Node, a timer that is overdue runs before the sockets are read.
      if (this.#wakeMs <= this.#nowMs) this.#ring();
      else this.#events.pop()?.run();
    }
    this.#nowMs = endMs;
  }

  /** Lets time pass with nothing run, as when the process is not scheduled. */
  stall(ms: number): void {
    this.#nowMs += ms;
  }

  #ring(): void {
    this.#wakeMs = Infinity;
    this.wakeUps++;
    this.#wake();
  }
}

import type { Clock } from '../engine/scheduler.js';

const WINDOW_MS = 1000;

/** How much of its time a thread spends in its engine's ticks: coding, playing out and sending. */
export class LoadMeter {
  #windowStartMs = 0;
  #busyMs = 0;
  #load = 0;

  add(startMs: number, endMs: number): void {
    this.#busyMs += endMs - startMs;
    if (endMs - this.#windowStartMs < WINDOW_MS) return;
    this.#load = this.#busyMs / (endMs - this.#windowStartMs);
    this.#windowStartMs = endMs;
    this.#busyMs = 0;
  }

  /** Of the last whole second, from 0 to 1. */
  loadAt(nowMs: number): number {
    return nowMs - this.#windowStartMs < 2 * WINDOW_MS ? this.#load : 0;
  }
}

const neverNotified = new Int32Array(new SharedArrayBuffer(4));

/** Real time, on one timer. Every wait is worked out afresh from an absolute time, so lateness never adds up. */
export class RealClock implements Clock {
  readonly originMs = performance.timeOrigin;
  readonly meter = new LoadMeter();
  readonly #dozeMs: () => number;
  #timer: NodeJS.Timeout | undefined;
  #immediate: NodeJS.Immediate | undefined;
  #atMs = Infinity;
  #wake = (): void => undefined;

  /** `dozeMs` says how long all else on this thread, packets included, can wait. Ticks then keep to multiples of that. */
  constructor(dozeMs: () => number) {
    this.#dozeMs = dozeMs;
  }

  now(): number {
    return performance.now();
  }

  wakeAt(atMs: number, wake: () => void): void {
    clearTimeout(this.#timer);
    clearImmediate(this.#immediate);
    const dozeMs = this.#dozeMs();
    this.#atMs = dozeMs > 0 ? Math.ceil(atMs / dozeMs) * dozeMs : atMs;
    this.#wake = wake;
    if (atMs === Infinity) return;
    const waitMs = this.#atMs - this.now();
    if (dozeMs > 0 && waitMs <= dozeMs + 1) this.#immediate = setImmediate(this.#doze);
    else this.#timer = setTimeout(this.#tick, Math.max(1, Math.ceil(waitMs)));
  }

  /**
   * Waking for a packet costs more than the packet does. So this sleeps where the sockets cannot wake it, and lets
   * the event loop read them all just before the tick, which is the first that could have played them.
   */
  readonly #doze = (): void => {
    Atomics.wait(neverNotified, 0, 0, this.#atMs - this.now());
    this.#immediate = setImmediate(this.#tick);
  };

  readonly #tick = (): void => {
    const startMs = this.now();
    this.#wake();
    this.meter.add(startMs, this.now());
  };
}

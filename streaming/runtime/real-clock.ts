import type { Clock } from '../engine/scheduler.js';
import { LoadMeter } from './load-meter.js';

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

import type { Clock } from '../engine/scheduler.js';
import { LoadMeter } from './load-meter.js';

/** What a tick does with the thread's native sockets. */
export interface TickedSockets {
  read(): void;
  hold(on: boolean): void;
  watch(on: boolean): void;
}

/** How a thread with many calls saves wake-ups, each of which costs more than a packet does. */
export interface Pace {
  /** Ticks keep to multiples of this, and packets wait for the next. 0 for a thread that wakes for each. */
  stepMs(): number;
  /** Whether all else may wait too. A sleep costs less than a timer, and nothing can cut it short. */
  sleeps(): boolean;
  /** Whether there are sockets that only the event loop can read. */
  hasLoopSockets(): boolean;
}

/** Packets wait for a tick only if it comes within a usual packet time. */
const MAX_UNWATCHED_MS = 21;

const neverNotified = new Int32Array(new SharedArrayBuffer(4));

/** Real time, on one timer. Every wait is worked out afresh from an absolute time, so lateness never adds up. */
export class RealClock implements Clock {
  readonly originMs = performance.timeOrigin;
  readonly meter = new LoadMeter();
  readonly #pace: Pace;
  readonly #sockets: readonly TickedSockets[];
  #timer: NodeJS.Timeout | undefined;
  #immediate: NodeJS.Immediate | undefined;
  #atMs = Infinity;
  #wake = (): void => undefined;

  constructor(pace: Pace, sockets: readonly TickedSockets[]) {
    this.#pace = pace;
    this.#sockets = sockets;
  }

  now(): number {
    return performance.now();
  }

  wakeAt(atMs: number, wake: () => void): void {
    clearTimeout(this.#timer);
    clearImmediate(this.#immediate);
    this.#timer = this.#immediate = undefined;
    const stepMs = this.#pace.stepMs();
    this.#atMs = stepMs > 0 ? Math.ceil(atMs / stepMs) * stepMs : atMs;
    this.#wake = wake;
    const waitMs = this.#atMs - this.now();
    for (const sockets of this.#sockets) sockets.watch(stepMs === 0 || waitMs > MAX_UNWATCHED_MS);
    if (atMs === Infinity) return;
    if (stepMs > 0 && waitMs <= stepMs + 1 && this.#pace.sleeps())
      this.#immediate = setImmediate(this.#sleep);
    else this.#timer = setTimeout(this.#tick, Math.max(1, Math.ceil(waitMs)));
  }

  /** All sockets are read just before the tick, which is the first that could have played their packets. */
  readonly #sleep = (): void => {
    Atomics.wait(neverNotified, 0, 0, this.#atMs - this.now());
    if (this.#pace.hasLoopSockets()) this.#immediate = setImmediate(this.#tick, this.now());
    else this.#tick();
  };

  readonly #tick = (startMs = this.now()): void => {
    this.#timer = this.#immediate = undefined;
    for (const sockets of this.#sockets) sockets.read();
    for (const sockets of this.#sockets) sockets.hold(true);
    try {
      this.#wake();
    } finally {
      for (const sockets of this.#sockets) sockets.hold(false);
    }
    this.meter.add(startMs, this.now());
  };
}

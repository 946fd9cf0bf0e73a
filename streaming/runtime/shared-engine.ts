import { Engine } from '../engine/engine.js';
import type { Clock } from '../engine/scheduler.js';
import { LoadMeter } from './load-meter.js';

const meter = new LoadMeter();
let timer: NodeJS.Timeout | undefined;
let engine: Engine | undefined;

function tick(wake: () => void): void {
  const startMs = performance.now();
  wake();
  meter.add(startMs, performance.now());
}

// Every wait is worked out afresh from an absolute time, so lateness never adds up.
const realClock: Clock = {
  originMs: performance.timeOrigin,
  now: () => performance.now(),
  wakeAt(atMs, wake) {
    clearTimeout(timer);
    timer =
      atMs === Infinity
        ? undefined
        : setTimeout(tick, Math.max(1, Math.ceil(atMs - performance.now())), wake);
  },
};

/** This thread's engine, on real time. Its one timer runs only while there are sessions. */
export function sharedEngine(): Engine {
  return (engine ??= new Engine(realClock));
}

/** The share of the last second that this thread's engine was at work. */
export function engineLoad(): number {
  return meter.loadAt(performance.now());
}

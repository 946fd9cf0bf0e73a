import { Engine } from '../engine/engine.js';
import type { Clock } from '../engine/scheduler.js';

let timer: NodeJS.Timeout | undefined;
let engine: Engine | undefined;

// Every wait is worked out afresh from an absolute time, so lateness never adds up.
const realClock: Clock = {
  originMs: performance.timeOrigin,
  now: () => performance.now(),
  wakeAt(atMs, wake) {
    clearTimeout(timer);
    timer =
      atMs === Infinity ? undefined : setTimeout(wake, Math.max(1, Math.ceil(atMs - performance.now())));
  },
};

/** This thread's engine, on real time. Its one timer runs only while there are sessions. */
export function sharedEngine(): Engine {
  return (engine ??= new Engine(realClock));
}

import { Engine } from '../engine/engine.js';
import { TICK_MS } from '../engine/scheduler.js';
import { nativeBackends } from '../transport/udp/back-ends.js';
import { DgramSocket } from '../transport/udp/dgram-socket.js';
import { RealClock } from './real-clock.js';

/** Those of about sixteen streams. With fewer, there are not many wake-ups to save. */
const MANY_ALARMS = 64;
/** Those of about 128 streams. With more, two ticks' work at once may make its last packets late. */
const CROWD_ALARMS = 512;
/** About how long a call's set-up takes, whose round trips should not each wait for a tick. */
const ALERT_MS = 100;

let dedicated = false;
let alertUntilMs = 0;

function stepMs(): number {
  const alarms = engine.scheduler.size;
  if (alarms < MANY_ALARMS || clock.now() < alertUntilMs) return 0;
  if (nativeBackends.length === 0 && !dedicated) return 0;
  return alarms < CROWD_ALARMS || clock.meter.isLight ? 2 * TICK_MS : TICK_MS;
}

const clock = new RealClock(
  { stepMs, sleeps: () => dedicated, hasLoopSockets: () => DgramSocket.open > 0 },
  nativeBackends,
);
const engine = new Engine(clock);

/** This thread's engine, on real time. Its one timer runs only while there are sessions. */
export function sharedEngine(): Engine {
  return engine;
}

/** The share of the last second that this thread's engine was at work. */
export function engineLoad(): number {
  return clock.meter.loadAt(clock.now());
}

/** Whether this thread should take no further call. */
export function isThreadFull(): boolean {
  return clock.meter.isFullAt(clock.now());
}

/** Adds to the calls that this thread has taken on, and to those of them that are active. */
export function countCalls(taken: number, active: number): void {
  clock.meter.calls += taken;
  clock.meter.activeCalls += active;
}

/** Says that this thread does nothing but media, so that with many calls it may sleep from tick to tick. */
export function dedicateThread(): void {
  dedicated = true;
}

/** Keeps a thread with many calls quick to answer for a moment. */
export function stayAlert(): void {
  alertUntilMs = clock.now() + ALERT_MS;
}

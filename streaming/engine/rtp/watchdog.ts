import type { Alarm, Scheduler } from '../scheduler.js';

const DEFAULT_TIMEOUT_MS = 30_000;
/** Longer than the longest RTCP interval, so that a sender who only pauses is not quiet. */
const QUIET_MS = 7000;

export interface WatchdogListener {
  quiet(): void;
  fail(error: unknown): void;
}

/** Notices when a far end that should be heard is not. */
export class Watchdog {
  readonly #scheduler: Scheduler;
  readonly #listener: WatchdogListener;
  readonly #alarm: Alarm;
  readonly #timeoutMs: number;
  readonly #quietMs: number;
  #watching = false;
  #quiet = false;
  #heardMs = 0;

  /** A time limit of 0 is none. */
  constructor(scheduler: Scheduler, listener: WatchdogListener, timeoutMs = DEFAULT_TIMEOUT_MS) {
    this.#scheduler = scheduler;
    this.#listener = listener;
    this.#timeoutMs = timeoutMs || Infinity;
    this.#quietMs = Math.min(QUIET_MS, this.#timeoutMs / 2);
    this.#alarm = scheduler.alarm(
      (nowMs) => this.#check(nowMs),
      (error) => listener.fail(error),
    );
  }

  /** The time starts anew whenever watching does. */
  watch(on: boolean): void {
    if (on === this.#watching) return;
    this.#watching = on;
    if (on) this.#restart(this.#scheduler.now());
    else this.#alarm.cancel();
  }

  heard(nowMs: number): void {
    this.#heardMs = nowMs;
    if (this.#quiet && this.#watching) this.#restart(nowMs);
  }

  close(): void {
    this.#alarm.close();
  }

  #restart(nowMs: number): void {
    this.#heardMs = nowMs;
    this.#quiet = false;
    this.#alarm.set(nowMs + this.#quietMs);
  }

  #check(nowMs: number): void {
    if (this.#quiet) throw new Error(`no RTP or RTCP came from the far end for ${this.#timeoutMs / 1000} s`);
    if (nowMs < this.#heardMs + this.#quietMs) return this.#alarm.set(this.#heardMs + this.#quietMs);
    this.#quiet = true;
    // Counted from now: if it was this process that stood still, packets are waiting to be read.
    this.#alarm.set(nowMs + this.#timeoutMs - this.#quietMs);
    this.#listener.quiet();
  }
}

import type { Flow, TimerClock } from './environment.js';
import { Timer } from './timer.js';

/** RFC 5626 section 4.4.1. */
const PONG_WAIT_MS = 10_000;

/** Pings a flow, and closes a connection on which nothing comes back. */
export class KeepAlive {
  readonly #next: Timer;
  readonly #wait: Timer;
  #waiting = false;

  constructor(clock: TimerClock) {
    this.#next = new Timer(clock);
    this.#wait = new Timer(clock);
  }

  /** Many servers answer no ping, so half-way through the wait `ask` sends a request, which all must answer. */
  start(flow: Flow, intervalMs: number, ask: () => void): void {
    this.stop();
    this.#next.repeat(intervalMs, intervalMs, () => {
      flow.ping();
      const { connection } = flow;
      if (!connection || this.#waiting) return;
      const before = connection.receivedBytes;
      const ifSilent = (action: () => void): void => {
        this.#waiting = true;
        this.#wait.start(PONG_WAIT_MS / 2, () => {
          this.#waiting = false;
          if (connection.receivedBytes === before) action();
        });
      };
      ifSilent(() => {
        ask();
        ifSilent(() => connection.drop(`no answer to a keep-alive in ${PONG_WAIT_MS / 1000} s`));
      });
    });
  }

  stop(): void {
    this.#next.stop();
    this.#wait.stop();
    this.#waiting = false;
  }
}

import type { Message, Response } from '../message/message.js';
import { parseCount } from '../message/syntax.js';
import { TIMEOUT_MS } from '../stack/timer.js';

/** Short, since a peer that crashes leaves its last state standing until the next refresh. */
const WANTED_SECONDS = 600;
const LONGEST_SECONDS = 86_400;
const FIRST_RETRY_MS = 2000;
export const LONGEST_RETRY_MS = 1_800_000;

export const expiresOf = ({ headers }: Message): number | undefined => parseCount(headers.get('expires'));

/** When to refresh state that expires at the far end, and when to try again after a failure. */
export class Lease {
  #wantedSeconds = WANTED_SECONDS;
  #retryMs = FIRST_RETRY_MS;

  get wantedSeconds(): number {
    return this.#wantedSeconds;
  }

  /** Takes up the minimum of a 423. Returns whether the request is worth sending again. */
  lengthen({ status, headers }: Response): boolean {
    const minimum = Math.min(parseCount(headers.get('min-expires')) ?? 0, LONGEST_SECONDS);
    if (status !== 423 || this.#wantedSeconds !== WANTED_SECONDS || minimum <= WANTED_SECONDS) return false;
    this.#wantedSeconds = minimum;
    return true;
  }

  /** Early enough for a refresh that times out to end before the state does. */
  refreshMs(grantedSeconds = this.#wantedSeconds): number {
    const lifeMs = Math.min(grantedSeconds, this.#wantedSeconds) * 1000;
    return Math.max(lifeMs / 2, lifeMs - 2 * TIMEOUT_MS, 1000);
  }

  /** It has lasted until its refresh, so the next failure is a new one. */
  held(): void {
    this.#retryMs = FIRST_RETRY_MS;
  }

  /** Doubles each time. */
  retryMs(soonestMs = 0): number {
    const delayMs = Math.min(Math.max(this.#retryMs, soonestMs), LONGEST_RETRY_MS);
    this.#retryMs *= 2;
    return delayMs;
  }
}

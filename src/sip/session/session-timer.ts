import type { Fields, Message, Request, Response } from '../message/message.js';
import { parseCount, parseValue } from '../message/syntax.js';
import type { TimerClock } from '../stack/environment.js';
import type { ServerTransaction } from '../stack/server-transaction.js';
import { TIMEOUT_MS, Timer } from '../stack/timer.js';

const SHORTEST_SECONDS = 90;
const USUAL_SECONDS = 1800;
const LONGEST_SECONDS = 86_400;

/** Finds out when the far end of a call has vanished without a BYE (RFC 4028). */
export class SessionTimer {
  readonly #refresh: Timer;
  readonly #expiry: Timer;
  readonly #onDue: () => void;
  readonly #onExpired: () => void;
  #seconds = USUAL_SECONDS;
  #minimumSeconds?: number;
  #refresher?: 'us' | 'them';

  constructor(clock: TimerClock, onDue: () => void, onExpired: () => void) {
    this.#refresh = new Timer(clock);
    this.#expiry = new Timer(clock);
    this.#onDue = onDue;
    this.#onExpired = onExpired;
  }

  /** Refuses a request that asks for too short an interval, and says whether it did. */
  static refuses(transaction: ServerTransaction): boolean {
    const { seconds = USUAL_SECONDS } = intervalOf(transaction.request);
    if (seconds >= SHORTEST_SECONDS || !transaction.request.headers.includes('supported', 'timer'))
      return false;
    transaction.respond(422, { headers: { 'Min-SE': SHORTEST_SECONDS } });
    return true;
  }

  /** For our INVITEs and UPDATEs. */
  get requestHeaders(): Fields {
    const refresher = this.#refresher && `;refresher=${this.#refresher === 'us' ? 'uac' : 'uas'}`;
    return { 'Session-Expires': `${this.#seconds}${refresher ?? ''}`, 'Min-SE': this.#minimumSeconds };
  }

  /** Takes a 422, and says whether to try again. */
  lengthen(response: Response): boolean {
    const minimum = minimumOf(response);
    if (response.status !== 422 || minimum <= this.#seconds || minimum > LONGEST_SECONDS) return false;
    this.#seconds = this.#minimumSeconds = minimum;
    return true;
  }

  /** Takes the 2xx to a request of ours. */
  confirm(response: Response): void {
    const { seconds, refresher } = intervalOf(response);
    if (seconds === undefined) this.stop();
    else this.#start(seconds, refresher === 'uas' ? 'them' : 'us');
  }

  /** Takes a request that we accept, and gives the headers for its 2xx. */
  grant(request: Request): Fields {
    const supported = request.headers.includes('supported', 'timer');
    const asked = intervalOf(request);
    if (!supported && asked.seconds === undefined) {
      this.stop();
      return {};
    }
    const refresher = supported && asked.refresher !== 'uas' ? 'uac' : 'uas';
    this.#start(
      asked.seconds ?? Math.max(this.#seconds, minimumOf(request)),
      refresher === 'uas' ? 'us' : 'them',
    );
    return {
      'Session-Expires': `${this.#seconds};refresher=${refresher}`,
      Require: supported ? 'timer' : undefined,
    };
  }

  stop(): void {
    this.#refresher = undefined;
    this.#refresh.stop();
    this.#expiry.stop();
  }

  #start(seconds: number, refresher: 'us' | 'them'): void {
    this.stop();
    this.#seconds = Math.min(Math.max(seconds, SHORTEST_SECONDS), LONGEST_SECONDS);
    this.#refresher = refresher;
    const intervalMs = this.#seconds * 1000;
    if (refresher === 'us') this.#refresh.start(intervalMs / 2, this.#onDue);
    this.#expiry.start(intervalMs - Math.min(TIMEOUT_MS, intervalMs / 3), this.#onExpired);
  }
}

function intervalOf({ headers }: Message): { seconds?: number; refresher?: string } {
  const { value, parameters } = parseValue(headers.get('session-expires'));
  return { seconds: parseCount(value), refresher: parameters.get('refresher')?.toLowerCase() };
}

function minimumOf({ headers }: Message): number {
  return parseCount(parseValue(headers.get('min-se')).value) ?? 0;
}

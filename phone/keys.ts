import { setTimeout as sleep } from 'node:timers/promises';
import type { Session } from '../src/sip/session/session.js';
import { InputError } from '../src/util/input-error.js';
import { messageOf } from '../src/util/log.js';
import { Turns } from '../src/util/turns.js';
import type { Line } from './line.js';
import type { DtmfMode } from './options.js';
import { withOwnWords } from './outcome.js';
import {
  CallError,
  checkedTimeout,
  USUAL_TIMEOUT_MS,
  waitFor,
  type WaitOptions,
  type Waits,
} from './waits.js';

const MAX_KEPT = 1000;
const MAX_PRESSED = 256;
/** As in the core's dial strings. */
const [KEY_MS, GAP_MS, PAUSE_MS] = [100, 100, 3000];
/** The statistics of a call on a worker thread come once a second. */
const STATISTICS_LAG_MS = 1500;

export interface DigitsOptions extends WaitOptions {
  /** A key that ends the entry early, such as `#`. It is taken, and left out. */
  readonly endKey?: string;
}

/** The keys that the far end presses, which wait here until the script takes them. */
export class KeysHeard {
  /** The latest of all that came, taken or not. */
  all = '';
  waiting = '';
  /** In the order in which they asked. Each says whether it is served. */
  #readers: (() => boolean)[] = [];
  #count = 0;

  add(digit: string): void {
    this.#count++;
    this.all = (this.all + digit).slice(-MAX_KEPT);
    this.waiting = (this.waiting + digit).slice(-MAX_KEPT);
    this.#serve();
  }

  /** Gives a function that tells which keys wait now, or have come since. */
  mark(): () => string {
    const first = this.#count - this.waiting.length;
    return () => (this.#count > first ? this.all.slice(first - this.#count) : '');
  }

  async take(count: number, { endKey, ...options }: DigitsOptions, waits: Waits): Promise<string> {
    if (!Number.isInteger(count) || count < 1 || count > MAX_KEPT)
      throw new InputError(`the number of keys is a whole number from 1 to ${MAX_KEPT}, not ${count}`);
    if (endKey !== undefined && !/^[\d*#A-D]$/.test(endKey))
      throw new InputError(`there is no key "${endKey}"`);
    return waits.for<string>(count === 1 ? 'a key' : `${count} keys`, options, (resolve) => {
      const reader = (): boolean => {
        const entry = this.waiting.slice(0, count);
        const end = endKey === undefined ? -1 : entry.indexOf(endKey);
        if (end < 0 && entry.length < count) return false;
        this.waiting = this.waiting.slice(end < 0 ? count : end + 1);
        resolve(end < 0 ? entry : entry.slice(0, end));
        return true;
      };
      this.#readers.push(reader);
      this.#serve();
      return () => {
        this.#readers = this.#readers.filter((other) => other !== reader);
        this.#serve();
      };
    });
  }

  #serve(): void {
    while (this.#readers[0]?.()) this.#readers.shift();
  }
}

/** Without spaces, and in upper case. @throws InputError */
export function checkedKeys(typed: string): string {
  const keys = typed.replace(/\s/g, '').toUpperCase();
  if (!/^[\d*#A-D,]+$/.test(keys) || keys.length > MAX_PRESSED)
    throw new InputError(
      `expected 1 to ${MAX_PRESSED} of 0-9, *, #, A-D, or a comma for a pause, not "${typed}"`,
    );
  return keys;
}

/** Presses keys, one string after another, and makes sure that each key left. */
export class Keypad {
  readonly #line: Line;
  readonly #mode: DtmfMode | undefined;
  readonly #turns = new Turns();

  constructor(line: Line, mode: DtmfMode | undefined) {
    this.#line = line;
    this.#mode = mode;
  }

  async press(typed: string, { timeoutMs, signal }: WaitOptions): Promise<void> {
    const keys = checkedKeys(typed);
    const limitMs = checkedTimeout(timeoutMs ?? USUAL_TIMEOUT_MS + keys.length * PAUSE_MS);
    await this.#turns.take(() => this.#press(keys, limitMs, signal));
  }

  async #press(keys: string, limitMs: number, signal: AbortSignal | undefined): Promise<void> {
    const line = this.#line;
    const stop = new AbortController();
    const abort = (): void => stop.abort();
    const timer = limitMs < 2 ** 31 ? setTimeout(abort, limitMs) : undefined;
    const unwatch = line.core.on('ended', abort);
    signal?.addEventListener('abort', abort);
    if (line.core.ended || signal?.aborted) abort();

    const sent: string[] = [];
    const sending =
      this.#mode === 'info'
        ? this.#sendInfo(keys, sent, stop.signal)
        : this.#sendTones(keys, sent, stop.signal);
    const error = await sending.then(
      () => undefined,
      (thrown: unknown) => thrown,
    );
    clearTimeout(timer);
    unwatch();
    signal?.removeEventListener('abort', abort);
    signal?.throwIfAborted();

    const wanted = keys.replaceAll(',', '');
    if (sent.join('') === wanted) return;
    const cause = line.core.ended
      ? 'the call ended first'
      : stop.signal.aborted
        ? 'the time ran out'
        : messageOf(error);
    const message = `not all of the keys were sent: ${cause} (${sent.join('') || 'none'} of ${wanted} went)`;
    line.fail(message);
    throw new CallError(message, error instanceof CallError ? error.status : undefined);
  }

  async #sendInfo(keys: string, sent: string[], signal: AbortSignal): Promise<void> {
    await unlessAborted(this.#line.established, signal);
    for (const key of keys) {
      if (key === ',') await sleep(PAUSE_MS, undefined, { signal });
      else {
        await unlessAborted(
          sendInfo(this.#line.session, key).then(() => sent.push(key)),
          signal,
        );
        await sleep(KEY_MS + GAP_MS, undefined, { signal });
      }
    }
  }

  /** The core passes over a key that the handler cannot send, so the engine's own count decides. */
  async #sendTones(keys: string, sent: string[], signal: AbortSignal): Promise<void> {
    const line = this.#line;
    const client = await unlessAborted(line.client(), signal);
    await unlessAborted(client.active(), signal);
    const log = (): string => line.statistics().findLast(({ type }) => type === 'audio')?.sent.digits ?? '';
    const [before, wanted] = [log(), keys.replaceAll(',', '')];
    // The log holds only the latest keys.
    const went = (count: number): boolean => log() === (before + wanted.slice(0, count)).slice(-MAX_PRESSED);
    try {
      await unlessAborted(client.sendTones(keys), signal);
      const deadlineMs = performance.now() + STATISTICS_LAG_MS;
      while (!went(wanted.length) && performance.now() < deadlineMs) await sleep(50, undefined, { signal });
    } finally {
      if (line.core.ended) await line.mediaClosed;
      else if (signal.aborted) await client.stopTone().catch(() => undefined);
      sent.push(went(wanted.length) ? wanted : log().slice(before.length));
    }
    const isHeld = line.core.held || client.remoteHeld;
    throw new Error(
      isHeld
        ? 'the call is on hold'
        : this.#mode === 'events'
          ? 'the far end takes no telephone events'
          : 'no audio is being sent',
    );
  }
}

/** No RFC defines this body, but it is the one that phones and PBXs read. */
async function sendInfo(session: Session | undefined, key: string): Promise<void> {
  const body = { type: 'application/dtmf-relay', text: `Signal=${key}\r\nDuration=${KEY_MS}\r\n` };
  const response = await session?.dialog?.request('INFO', { body });
  if (!response) throw new Error('the call has not been answered');
  if (response.status >= 300)
    throw new CallError(withOwnWords(`our INFO was refused (${response.status})`, response), response.status);
}

function unlessAborted<Result>(work: Promise<Result>, signal: AbortSignal): Promise<Result> {
  return waitFor((resolve, reject) => void work.then(resolve, reject), { timeoutMs: Infinity, signal });
}

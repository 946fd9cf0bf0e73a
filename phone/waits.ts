// How a script waits, and how it learns that what it waited for did not come.
import { InputError } from '../src/util/input-error.js';

export const USUAL_TIMEOUT_MS = 10_000;
const PROGRESS_CHECK_MS = 1000;
/** Node's timers reach about 24 days. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface WaitOptions {
  /** Each method has a default. `Infinity` waits for as long as the call lasts. */
  readonly timeoutMs?: number;
  /** When it aborts, the wait rejects with its reason. */
  readonly signal?: AbortSignal;
}

/** What came from the far end during a wait. */
export interface Heard {
  readonly digits: string;
  /** How much of the audio was louder than background noise. */
  readonly soundMs: number;
  /** False if no audio arrived at all. */
  readonly audio: boolean;
}

/** The time ran out, or the call ended, before what was waited for. */
export class WaitError extends Error {
  override readonly name = 'WaitError';
  readonly heard: Heard;
  /** False if it was the end of the call that stopped the wait. */
  readonly timedOut: boolean;

  constructor(message: string, heard: Heard, timedOut: boolean) {
    super(message);
    this.heard = heard;
    this.timedOut = timedOut;
  }
}

/** A call, or something that was asked of one, was refused or did not get through. */
export class CallError extends Error {
  override readonly name = 'CallError';
  /** The SIP status. Unset if there was none, as when the far end never replied. */
  readonly status: number | undefined;

  constructor(message: string, status?: number) {
    super(message);
    this.status = status;
  }
}

export const describeMs = (ms: number): string => `${Number((ms / 1000).toFixed(ms < 1000 ? 2 : 1))} s`;

function describeHeard({ digits, soundMs, audio }: Heard): string {
  const sound = !audio ? 'no audio' : soundMs > 0 ? `${describeMs(soundMs)} of sound` : 'only silence';
  return digits ? `${sound} and the keys ${digits}` : sound;
}

export const describeStall = (what: string): string =>
  `${what} could not be played to its end: the call was held or not sending for ${describeMs(USUAL_TIMEOUT_MS)}`;

/** Calls `stalled` once `progress` has given the same for the usual time limit. Returns what stops the watch. */
export function watchProgress(progress: () => unknown, stalled: () => void): () => void {
  let [last, stillMs] = [progress(), 0];
  const timer = setInterval(() => {
    const now = progress();
    [last, stillMs] = [now, now === last ? stillMs + PROGRESS_CHECK_MS : 0];
    if (stillMs < USUAL_TIMEOUT_MS) return;
    clearInterval(timer);
    stalled();
  }, PROGRESS_CHECK_MS);
  return () => clearInterval(timer);
}

/** Starts to look out for something, and may give a function that stops doing so. It may settle at once. */
export type Watch<Result> = (
  resolve: (result: Result) => void,
  reject: (error: unknown) => void,
) => (() => void) | undefined;

/** @throws InputError */
export function checkedTimeout(timeoutMs: number): number {
  if (timeoutMs >= 0) return timeoutMs;
  throw new InputError(`a time limit is a number of milliseconds from 0 up, not ${timeoutMs}`);
}

/** Settles as `watch` does, unless the signal aborts first, or the time runs out and `late` gives the error. */
export function waitFor<Result>(
  watch: Watch<Result>,
  { timeoutMs = USUAL_TIMEOUT_MS, signal }: WaitOptions,
  late = (limitMs: number): Error => new CallError(`nothing came of it in ${describeMs(limitMs)}`),
): Promise<Result> {
  const cleanUps: ((() => void) | undefined)[] = [];
  return new Promise<Result>((resolve, reject) => {
    signal?.throwIfAborted();
    if (checkedTimeout(timeoutMs) <= LONGEST_TIMER_MS) {
      const timer = setTimeout(() => reject(late(timeoutMs)), timeoutMs);
      cleanUps.push(() => clearTimeout(timer));
    }
    const abort = (): void => reject(signal?.reason);
    signal?.addEventListener('abort', abort);
    cleanUps.push(() => signal?.removeEventListener('abort', abort), watch(resolve, reject));
  }).finally(() => cleanUps.forEach((cleanUp) => cleanUp?.()));
}

/** The waits of one call. Each ends with the call at the latest, and then says what was heard instead. */
export class Waits {
  /** Starts to take note, and gives a function that tells what has come since. */
  readonly listen: () => () => Heard;
  readonly #pending = new Set<() => void>();
  #end: string | undefined;

  constructor(listen: () => () => Heard) {
    this.listen = listen;
  }

  /** `what` completes "expected ...", and `more` may add to the account of what came instead. */
  for<Result>(
    what: string,
    options: WaitOptions,
    watch: Watch<Result>,
    more = (): string => '',
  ): Promise<Result> {
    const heardSince = this.listen();
    const failure = (when: string, timedOut: boolean): WaitError => {
      const heard = heardSince();
      return new WaitError(`expected ${what}${when} ${describeHeard(heard)}${more()}`, heard, timedOut);
    };
    return waitFor(
      (resolve, reject) => {
        const stop = watch(resolve, reject);
        const cutShort = (): void => reject(failure(`, but ${this.#end} after`, false));
        if (this.#end !== undefined) cutShort();
        this.#pending.add(cutShort);
        return () => {
          this.#pending.delete(cutShort);
          stop?.();
        };
      },
      options,
      (timeoutMs) => failure(` within ${describeMs(timeoutMs)}, but heard`, true),
    );
  }

  /** `how` is such as "the far end hung up". */
  end(how: string): void {
    this.#end = how;
    for (const cutShort of this.#pending) cutShort();
  }
}

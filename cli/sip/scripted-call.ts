import { setTimeout as sleep } from 'node:timers/promises';
import type { DialOptions, Outcome, PhoneCall } from '../../phone/index.js';
import { withFailures } from '../../phone/outcome.js';
import { describeMs, describeStall, watchProgress } from '../../phone/waits.js';
import { log, messageOf } from '../../src/util/log.js';
import type { Call } from '../../streaming/media/call.js';

/** Lets the end of a file reach the far end, with any repairs, and its echo come back. */
const TAIL_MS = 800;
/** A far end with the same duration may be this much sooner. */
const EARLY_MS = 1000;

/** What we do in a call. */
export interface Script extends DialOptions {
  readonly dtmf?: string;
  /** Recordings to listen for, in this order. */
  readonly sounds?: readonly string[];
  /** Of those that do not say their own. */
  readonly rateHz?: number;
  /** From the answer. */
  readonly durationSeconds?: number;
  /** The call ends when the keys and these files have been sent, and the sounds have been heard or are overdue. */
  readonly endsAfter?: { readonly audio: boolean; readonly video: boolean; readonly soundsMs: number };
  /** Files that have an end, which the call does not wait for. */
  readonly plays?: { readonly audio: boolean; readonly video: boolean };
  /** How long an outgoing call may go unanswered. */
  readonly patienceSeconds?: number;
  /** How long an incoming call rings, and the status that it then gets in place of an answer. */
  readonly ringSeconds?: number;
  readonly reject?: number;
}

/** What `--json` prints for a call. The streams, keys and problems include those of any call that it was transferred to. */
export interface ScriptedOutcome extends Outcome {
  /** Those of `--expect-sound` that were heard: when, from the start of the call, and how long after we played them. */
  readonly sounds?: readonly {
    readonly file: string;
    readonly atMs: number;
    readonly roundTripMs?: number;
  }[];
}

/** Takes one call from its start to its end by a script, in the place of a user, and follows it through transfers. */
export class ScriptedCall {
  readonly #script: Script;
  readonly #step: (text: string) => void;
  /** The call, and those that it has been transferred to. */
  readonly #legs: PhoneCall[] = [];
  readonly #startMs = performance.now();
  readonly #heard: NonNullable<ScriptedOutcome['sounds']>[number][] = [];
  /** What the present call has yet to play. */
  #unplayed = new Set<'audio' | 'video'>();
  #played: Promise<unknown> = Promise.resolve();
  #listening: Promise<string | undefined> = Promise.resolve(undefined);
  /** The script has an end of its own, and has not come to it. */
  #isUnfinished = false;
  #isOver = false;
  /** Made only if the script sleeps, since to abort takes as long as to read a SIP message. */
  #sleeps: AbortController | undefined;

  /** `watch` is given the call, and each that it is transferred to. */
  constructor(
    call: PhoneCall,
    script: Script,
    step: (text: string) => void,
    watch: (call: PhoneCall) => void,
  ) {
    this.#script = script;
    this.#step = step;
    const follow = (leg: PhoneCall): void => {
      this.#legs.push(leg);
      this.#played = this.#followPlayback(leg);
      this.#listening = this.#listening.then(async (before) => {
        const complaint = await this.#listen(leg);
        return before && complaint ? `${before}; then ${complaint}` : complaint;
      });
      leg.on('transferred', follow);
      watch(leg);
    };
    follow(call);
  }

  /** Never rejects. */
  async run(): Promise<ScriptedOutcome> {
    // Whatever fails in it, the outcome says why.
    this.#perform().catch((error: unknown) => log.app.debug(messageOf(error)));
    const outcomes: Outcome[] = [];
    for (const leg of this.#legs) outcomes.push(await leg.ended);
    this.#isOver = true;
    this.#sleeps?.abort();
    const outcome = outcomes.reduce(merge);
    const { durationSeconds = 0, sounds, endsAfter } = this.#script;
    const isDropped = outcome.endedBy === 'remote' && outcome.durationMs !== undefined;
    const { durationMs = 0 } = outcome;
    const transfer = outcomes.at(-1)?.transfers.at(-1);
    const isStopped = this.#isUnfinished && outcome.endedBy === 'local' && outcome.error === undefined;
    const cutShort = [...(isDropped ? this.#unplayed : [])].map(
      (type) => `the far end hung up before all of the ${type} had been played`,
    );
    const failures = [
      ...outcome.failures,
      isStopped && `stopped after ${describeMs(durationMs)}, before the call had run its course`,
      isDropped &&
        transfer?.callId &&
        transfer.error &&
        `the transfer to ${transfer.to} failed: ${transfer.error}`,
      ...(endsAfter ? cutShort : []),
      await this.#listening,
    ];
    const isEarly = isDropped && durationMs < durationSeconds * 1000 - EARLY_MS;
    const early = `the far end hung up after ${describeMs(durationMs)} of the ${durationSeconds} s`;
    return {
      ...withFailures(
        outcome,
        failures.filter((failure) => typeof failure === 'string'),
      ),
      problems: [...outcome.problems, ...(isEarly ? [early] : []), ...(endsAfter ? [] : cutShort)],
      sounds: sounds && this.#heard,
    };
  }

  async #perform(): Promise<void> {
    const {
      dtmf,
      durationSeconds,
      endsAfter,
      patienceSeconds = Infinity,
      ringSeconds,
      reject,
    } = this.#script;
    const [call] = this.#legs as [PhoneCall];
    if (call.outgoing) await call.waitForAnswer({ timeoutMs: patienceSeconds * 1000 });
    else {
      if (reject === undefined || ringSeconds !== undefined) await call.ring();
      if (ringSeconds !== undefined) await this.#sleep(ringSeconds * 1000);
      if (reject !== undefined) {
        await call.reject(reject);
        return;
      }
      // A caller's BYE may overtake its ACK. The call was answered all the same, and the keys are then missed.
      await call.answer({ timeoutMs: Infinity }).catch(() => undefined);
      if (call.line.exchange.answer === undefined) return;
    }
    this.#isUnfinished = durationSeconds !== undefined || endsAfter !== undefined;
    const pressed =
      dtmf &&
      call.press(dtmf).then(
        () => this.#step(`sent the keys ${dtmf}`),
        () => undefined,
      );
    if (durationSeconds !== undefined) await this.#sleep(durationSeconds * 1000);
    else if (endsAfter) {
      for (let played; played !== this.#played;) await this.#whileSending((played = this.#played));
      await pressed;
      await Promise.race([this.#listening, this.#sleep(endsAfter.soundsMs)]);
      if (endsAfter.audio || endsAfter.video) await this.#sleep(TAIL_MS);
    } else return;
    this.#isUnfinished = false;
    await Promise.all(this.#legs.map((leg) => leg.hangUp()));
  }

  /** Waits for the files, but fails and ends a call in which they have stopped moving. */
  async #whileSending(played: Promise<unknown>): Promise<void> {
    const call = this.#legs.at(-1) as PhoneCall;
    // A held call may go on sending silence.
    const progress = (): unknown =>
      call.line.core.remoteHeld ||
      call
        .statistics()
        .reduce((sum, { type, sent }) => sum + (this.#unplayed.has(type) ? sent.packets : 0), 0);
    const unwatch = watchProgress(progress, () => {
      call.line.fail(describeStall(`the ${[...this.#unplayed].join(' and ')}`));
      void call.hangUp();
    });
    await played.finally(unwatch);
  }

  /** Resolves when this call has played its files, or has its result. */
  async #followPlayback(call: PhoneCall): Promise<void> {
    const { endsAfter, plays = endsAfter } = this.#script;
    const unplayed = (this.#unplayed = new Set(
      (['audio', 'video'] as const).filter((type) => plays?.[type]),
    ));
    const watch = (media: Call | undefined, resolve: () => void): void => {
      const played = (type: 'audio' | 'video'): unknown =>
        unplayed.delete(type) && unplayed.size === 0 && resolve();
      media?.on('playbackEnded', () => played('audio'));
      media?.on('videoPlaybackEnded', () => played('video'));
      const videoRemoved = (): void => {
        // Of video that was declined, the result says that none was sent.
        if (unplayed.has('video') && call.statistics().some(({ video }) => video?.framesSent))
          call.line[endsAfter ? 'fail' : 'problem']('the video was removed before all of it had been played');
        played('video');
      };
      // A turn later it is known whether the whole call went with it.
      call.line.core.on('contentRemoved', ({ type }) => {
        const hasVideo = call.line.core.contents.some((content) => content.type === 'video');
        if (type === 'video' && !hasVideo) setImmediate(() => call.state !== 'ended' && videoRemoved());
      });
    };
    const media = await call.line.media;
    if (unplayed.size === 0) return;
    await Promise.race([new Promise<void>((resolve) => watch(media, resolve)), call.ended]);
  }

  /** Resolves with why a sound was not heard, if one was not. */
  async #listen(call: PhoneCall): Promise<string | undefined> {
    for (const file of this.#script.sounds?.slice(this.#heard.length) ?? []) {
      try {
        const { atMs, roundTripMs } = await call.hears(file, {
          timeoutMs: Infinity,
          rateHz: this.#script.rateHz,
        });
        this.#heard.push({ file, atMs: Math.round(atMs - this.#startMs), roundTripMs });
        this.#step(
          `heard ${file}${roundTripMs === undefined ? '' : `, ${roundTripMs} ms after we played it`}`,
        );
      } catch (error) {
        return messageOf(error);
      }
    }
    return undefined;
  }

  #sleep(delayMs: number): Promise<void> {
    if (this.#isOver) return Promise.reject(new Error('the call is over'));
    return sleep(delayMs, undefined, { signal: (this.#sleeps ??= new AbortController()).signal });
  }
}

/** A call and the one that took its place, as one. */
function merge(first: Outcome, next: Outcome): Outcome {
  const later = <Item extends { atMs: number }>(item: Item): Item => ({ ...item, atMs: item.atMs + startMs });
  const startMs = first.transfers.at(-1)?.atMs ?? 0;
  return {
    ...withFailures(first, [...first.failures, ...next.failures]),
    durationMs: startMs + (next.setupMs ?? 0) + (next.durationMs ?? 0) - (first.setupMs ?? 0),
    endedBy: next.endedBy,
    endReason: next.endReason,
    digits: first.digits + next.digits,
    holds: [...first.holds, ...next.holds.map(later)],
    transfers: [...first.transfers, ...next.transfers.map(later)],
    problems: [...first.problems, ...next.problems],
    streams: [...first.streams, ...next.streams],
  };
}

import type { CallEnd, ClientCall } from '../../src/client/index.js';
import { log, messageOf } from '../../src/util/log.js';
import type { Call, StreamReport } from '../../streaming/media/call.js';
import { describePair } from '../describe.js';
import type { Results } from '../results.js';
import { describeQuality, type Display } from './display.js';
import type { Line } from './phone.js';

/** Lets the end of a file reach the far end, with any repairs, and its echo come back. */
const TAIL_MS = 800;
const MAX_DIGITS = 1000;

/** What we do in a call. */
export interface Script {
  readonly dtmf?: string;
  /** From the answer. */
  readonly durationSeconds?: number;
  /** The call ends when these files have been sent. */
  readonly endsAfter?: { readonly audio: boolean; readonly video: boolean };
  /** How long an outgoing call may go unanswered. */
  readonly patienceSeconds?: number;
}

export interface Outcome {
  readonly peer: string;
  /** Why the call failed. Unset when it did not. */
  readonly error?: string;
  /** From the start of the call to its answer. Unset if there was none. */
  readonly setupMs?: number;
  readonly durationMs?: number;
  readonly endedBy?: 'local' | 'remote';
  /** The keys that the far end pressed. */
  readonly digits: string;
  readonly problems: readonly string[];
  readonly streams: readonly StreamReport[];
}

/** Takes one call from its start to its end by a script, in the place of a user. */
export class Conversation {
  readonly #call: ClientCall;
  readonly #script: Script;
  readonly #display?: Display;
  readonly #startedMs = performance.now();
  #answeredMs?: number;
  #timer?: NodeJS.Timeout;
  #dialled?: Promise<unknown>;
  #digits = '';

  /** Without a `display`, as when there are many calls, steps are not shown. */
  constructor(call: ClientCall, script: Script, display?: Display) {
    this.#call = call;
    this.#script = script;
    this.#display = display;
  }

  /** Never rejects. */
  async run(line: Line | undefined, results: Results): Promise<Outcome> {
    const call = this.#call;
    const { patienceSeconds } = this.#script;
    const summary = line?.media
      .then((media) => results.watch(this.#follow(media), call.peerId))
      .catch(() => undefined);
    call.on('ringing', () => this.#display?.step('ringing'));
    call.on('remoteHold', (held) => this.#display?.step(held ? 'put on hold' : 'taken off hold'));
    call.on('contentAdded', (content) => this.#attempt(content.setSending(true)));
    call.on('state', (state) => (state === 'Accepted' || state === 'Active') && this.#onAnswered());
    if (patienceSeconds !== undefined)
      this.#hangUpAfter(patienceSeconds * 1000, `no answer in ${patienceSeconds} s`);
    if (!call.outgoing) this.#attempt(call.ring());
    this.#attempt(call.accept());

    const end = await call.ended;
    const endedMs = performance.now();
    clearTimeout(this.#timer);
    // If media never started, this fails and so tells the user.
    if (this.#answeredMs !== undefined) this.#dial();
    const { problems = [], streams = [] } = (await summary) ?? {};
    const answeredMs = this.#answeredMs;
    return {
      peer: call.peerId,
      error: failureOf(end, answeredMs !== undefined),
      setupMs: answeredMs && Math.round(answeredMs - this.#startedMs),
      durationMs: answeredMs && Math.round(endedMs - answeredMs),
      endedBy: end.remote ? 'remote' : 'local',
      digits: this.#digits,
      problems,
      streams,
    };
  }

  #follow(media: Call): Call {
    const display = this.#display;
    media.on('digit', (digit) => this.#onDigit(digit));
    media.on('sending', (on) => on && this.#dial());
    void this.#endAfterPlayback(media);
    if (!display) return media;
    media.on('codec', (codec) => display.step(`using ${codec}`));
    media.on('videoCodec', (codec) => display.step(`using ${codec} for video`));
    media.on('connected', (pair) => display.step(`media path ${describePair(pair)}`));
    media.on('flowing', () => display.step('media is arriving'));
    media.on('quiet', () => display.step('no media is arriving'));
    display.status = () => media.statistics().map(describeQuality).join('; ');
    return media;
  }

  async #endAfterPlayback(media: Call): Promise<void> {
    const { endsAfter } = this.#script;
    if (!endsAfter) return;
    const audio = new Promise<void>((resolve) => media.on('playbackEnded', resolve));
    const video = new Promise<void>((resolve) => {
      media.on('videoPlaybackEnded', resolve);
      this.#call.on('contentRemoved', ({ type }) => type === 'video' && resolve());
    });
    if (endsAfter.audio) await audio;
    if (endsAfter.video) await video;
    await this.#dialled;
    this.#hangUpAfter(TAIL_MS);
  }

  #onAnswered(): void {
    if (this.#answeredMs !== undefined) return;
    const { durationSeconds } = this.#script;
    this.#answeredMs = performance.now();
    this.#display?.step('answered');
    clearTimeout(this.#timer);
    if (durationSeconds !== undefined) this.#hangUpAfter(durationSeconds * 1000);
  }

  /** Keys are pressed once the call is active and our media is on its way. */
  #dial(): void {
    const { dtmf } = this.#script;
    if (!dtmf) return;
    this.#dialled ??= this.#call
      .active()
      .then(() => this.#call.sendTones(dtmf))
      .then(
        () => this.#display?.step(`sent the keys ${dtmf}`),
        (error: unknown) => {
          const cause = this.#call.state === 'Ended' ? 'the call ended first' : messageOf(error);
          log.app.warn(`not all of the keys were sent: ${cause}`);
        },
      );
  }

  #onDigit(digit: string): void {
    this.#digits = (this.#digits + digit).slice(-MAX_DIGITS);
    this.#display?.step(`received the key ${digit}`);
  }

  #hangUpAfter(delayMs: number, complaint?: string): void {
    if (this.#call.state === 'Ended') return;
    const reason =
      complaint === undefined ? undefined : ({ reason: 'NoAnswer', message: complaint } as const);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#attempt(this.#call.hangUp(reason)), delayMs);
  }

  /** A request fails when the call has ended under it, and then the end says why. */
  #attempt(request: Promise<unknown>): void {
    request.catch((error: unknown) => log.app.debug(`${this.#call.peerId}: ${messageOf(error)}`));
  }
}

function failureOf({ reason, error, message, remote }: CallEnd, answered: boolean): string | undefined {
  if (reason !== 'UserRequested') return message || error || reason;
  if (answered) return undefined;
  return remote ? 'the caller hung up before the answer' : 'stopped before the answer';
}

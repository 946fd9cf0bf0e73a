import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Account } from '../src/client/index.js';
import type { Call as CoreCall } from '../src/cm/index.js';
import { isNumber, parseAddress } from '../src/sip/identifiers.js';
import { formatNameAddress } from '../src/sip/message/name-address.js';
import type { SipAccount } from '../src/sip/cm/account.js';
import { within } from '../src/util/deadline.js';
import { Emitter } from '../src/util/emitter.js';
import { InputError } from '../src/util/input-error.js';
import { openAudio } from '../streaming/io/open-audio.js';
import { PcmOutput } from '../streaming/io/pcm-output.js';
import type { AttachOptions, StreamReport } from '../streaming/media/call.js';
import { mask, sipMessageOf, type SipMessage } from './capture/sip-message.js';
import { Ear, type HearsOptions, type Match, type Recorder, type SpanOptions } from './hearing/ear.js';
import { setHold } from './hold.js';
import { Keypad, KeysHeard, type DigitsOptions } from './keys.js';
import { Line } from './line.js';
import { fieldsOf, targetOf, type ExtraHeaders, type PhoneMedia, type PhoneOptions } from './options.js';
import { headerOf, type Outcome, type Transfer } from './outcome.js';
import { handOver, refer, replacing } from './transfer.js';
import { Voice, type Played, type PlayOptions, type Sound } from './voice.js';
import { CallError, describeMs, waitFor, Waits, type WaitOptions, type Watch } from './waits.js';

const ANSWER_TIMEOUT_MS = 60_000;
/** The target of an attended transfer hangs up on us. After this long, we do. */
const HANDOVER_MS = 2000;

export interface PhoneCallEvents {
  /** The callee's phone is ringing. */
  ringing: [];
  answered: [];
  /** The far end has pressed a key, as a telephone event, as a tone or by INFO. `digits` gets it too. */
  digit: [digit: string];
  remoteHold: [held: boolean];
  /** This call gives way to another, which has been answered. */
  transferred: [call: PhoneCall];
  /** Something went wrong, and the call may go on. */
  problem: [message: string];
  ended: [outcome: Outcome];
}

export interface RejectOptions {
  readonly headers?: ExtraHeaders;
  /** Where a 3xx sends the caller. */
  readonly contact?: string;
}

/** One call, placed or received: its signalling, its sound and its keys. */
export class PhoneCall extends Emitter<PhoneCallEvents> {
  /** Resolves when the call is over and its recordings are complete, however it ends. Never rejects. */
  readonly ended: Promise<Outcome>;
  /** @internal */
  readonly line: Line;
  readonly #sip: SipAccount;
  readonly #options: PhoneOptions;
  readonly #keys = new KeysHeard();
  readonly #keypad: Keypad;
  readonly #waits: Waits;
  readonly #ear: Ear | undefined;
  #voice: Voice | undefined;
  /** The call that is to take this one's place, and whether it has. */
  #successor: { readonly call: PhoneCall; done: boolean } | undefined;
  /** The file that the media options play, and when it began. */
  #preset: { readonly file: string; atMs?: number } | undefined;
  #isAnswered = false;
  /** The holds and resumes that the far end has yet to answer. */
  readonly #holdChanges = new Set<Promise<void>>();

  /** @internal */
  constructor(core: CoreCall, sip: SipAccount, account: Account, options: PhoneOptions) {
    super();
    const { ends = { voice: true, ear: true } } = options;
    const line = (this.line = new Line(core, account, () => this.#keys.all));
    if (!options.patient) line.hurry();
    this.#sip = sip;
    this.#options = options;
    this.#keypad = new Keypad(line, options.dtmfMode);
    this.#waits = new Waits(() => {
      const [digits, sound] = [this.#keys.mark(), this.#ear?.mark()];
      return () => ({ digits: digits(), soundMs: 0, audio: false, ...sound?.() });
    });
    this.#ear = ends.ear ? new Ear(this.#waits) : undefined;
    this.#voice = ends.voice ? new Voice((message) => line.fail(message)) : undefined;

    if (core.outgoing) line.exchange.on('ringing', () => this.emit('ringing'));
    line.on('digit', (digit) => {
      this.#keys.add(digit);
      this.emit('digit', digit);
    });
    line.on('remoteHold', (held) => this.emit('remoteHold', held));
    line.on('problem', (message) => this.emit('problem', message));
    line.on('silent', (how) => {
      this.#voice?.close();
      this.#waits.end(how);
      if (this.#ear) void line.include(this.#ear.finish());
    });
    line.established.then(
      () => ((this.#isAnswered = true), this.emit('answered')),
      () => undefined,
    );
    this.ended = line.result.then((outcome) => (this.emit('ended', outcome), outcome));
  }

  get outgoing(): boolean {
    return this.line.core.outgoing;
  }

  get state(): 'calling' | 'ringing' | 'answered' | 'ended' {
    if (this.line.core.ended) return 'ended';
    return this.#isAnswered ? 'answered' : this.line.exchange.ringing ? 'ringing' : 'calling';
  }

  /** The far end's address. */
  get peer(): string {
    return this.line.core.peer;
  }

  /** The caller's URI. In a call that we place, this and the next three are known once its INVITE has left. */
  get from(): string {
    return mask(this.line.exchange.invite?.from.uri ?? '');
  }

  /** The caller's display name, or the empty string. */
  get fromName(): string {
    return this.line.exchange.invite?.from.name ?? '';
  }

  get to(): string {
    return mask(this.line.exchange.invite?.to.uri ?? '');
  }

  get callId(): string {
    return this.line.exchange.invite?.callId ?? '';
  }

  /** Its SIP messages so far: of more than 200, the first and the last hundred. */
  get messages(): SipMessage[] {
    return this.line.exchange.messages.map(sipMessageOf);
  }

  /** A header of the far end's INVITE, or of its response to ours, by its long name in any case. */
  header(name: string): string | undefined {
    return headerOf(this.line.exchange.farMessage, name.toLowerCase());
  }

  statistics(): StreamReport[] {
    return this.line.statistics();
  }

  /** Tells the caller that the phone is ringing. Rejects with a CallError if the call ends before that. */
  async ring(): Promise<void> {
    this.#requireUnanswered('ring');
    const { core, exchange } = this.line;
    if (!core.ended) core.alert('ringing');
    await nextTurn();
    if (core.ended && !exchange.ringing) throw new CallError('the call ended before it rang');
  }

  /** Resolves when the caller has confirmed the answer. Rejects with a CallError if the call fails first. */
  async answer(options: WaitOptions = {}): Promise<void> {
    const { core } = this.line;
    if (this.outgoing) throw new CallError('a call that we placed is answered by the far end');
    options.signal?.throwIfAborted();
    if (!core.ended && !core.answered) core.accept();
    await this.waitForAnswer(options);
  }

  /** Turns the call down, with a status from 300 to 699. That is no failure in its result. */
  async reject(status = 603, { headers, contact }: RejectOptions = {}): Promise<Outcome> {
    if (!Number.isInteger(status) || status < 300 || status > 699)
      throw new InputError(`a call is rejected with a status from 300 to 699, not ${status}`);
    const fields = { ...fieldsOf(headers), Contact: contact && formatNameAddress(this.#addressOf(contact)) };
    this.#requireUnanswered('be rejected');
    const { core, invite } = this.line;
    if (core.ended) return this.ended;
    this.line.rejectedWith = status;
    invite?.respond(status, { headers: fields });
    core.hangUp({ reason: 'Rejected' });
    return this.ended;
  }

  /** Ends the call in whatever state it is, and resolves with its result once the far end has confirmed that. */
  hangUp(): Promise<Outcome> {
    if (this.#successor?.done === false) void this.#successor.call.hangUp();
    this.line.core.hangUp({ reason: 'UserRequested' });
    return this.ended;
  }

  /** Sends a sound, after those that wait already. Resolves when it has been played or stopped, or the call ends. */
  async play(sound: Sound, options: PlayOptions = {}): Promise<Played> {
    return this.#mouth.play(sound, options);
  }

  /** Sends back what is heard, in the manner of `play`: until `stop` or the end of the call. */
  async echo(options: WaitOptions = {}): Promise<Played> {
    const ear = this.#hearing;
    return this.#mouth.say(
      async () => {
        const { source, sink } = await openAudio({ echo: true });
        return Object.assign(source ?? { read: () => false }, {
          close: sink ? ear.add(sink) : () => undefined,
        });
      },
      { timeoutMs: Infinity, ...options },
    );
  }

  /** Stops what is being played, and drops all that waits. */
  stop(): void {
    this.#voice?.stop();
  }

  /** Writes what is heard from now on to a WAV file. Its rate is by default the codec's. */
  async record(path: string, { rateHz }: { readonly rateHz?: number } = {}): Promise<Recorder> {
    return this.line.include(this.#hearing.record(path, rateHz, (message) => this.line.fail(message)));
  }

  /** What is heard from now on, as a stream of mono 16-bit little-endian PCM that ends with the call. */
  listen(rateHz = 16_000): PcmOutput {
    const output = new PcmOutput(rateHz);
    const remove = this.#hearing.add(output);
    return output.on('close', () => void remove());
  }

  /** Resolves when this recording has been heard to its end. It may have begun up to 2 s ago. */
  async hears(file: string, options: HearsOptions = {}): Promise<Match> {
    const atMs = await this.#hearing.hears(file, options);
    const sentMs =
      this.#voice?.startOf(file) ?? (this.#preset?.file === file ? this.#preset.atMs : undefined) ?? Infinity;
    return sentMs < atMs + 20 ? { atMs, roundTripMs: Math.max(0, Math.round(atMs - sentMs)) } : { atMs };
  }

  /** Resolves when 200 ms, or `forMs`, of what comes from now on has been louder than background noise. */
  async waitForSound(options: SpanOptions = {}): Promise<void> {
    return this.#hearing.sound(options);
  }

  /** Resolves when nothing has been heard for a second, or `forMs`, counted from now at the earliest. */
  async waitForSilence(options: SpanOptions = {}): Promise<void> {
    return this.#hearing.silence(options);
  }

  /** Presses `0-9`, `*`, `#` and `A-D`; a comma is a pause of 3 s. A key that is not sent fails the call. */
  press(keys: string, options: WaitOptions = {}): Promise<void> {
    return this.line.include(this.#keypad.press(keys, options));
  }

  /** Takes the next keys that the far end presses, or has pressed. If it rejects, those that came still wait. */
  digits(count = 1, options: DigitsOptions = {}): Promise<string> {
    return this.#keys.take(count, options, this.#waits);
  }

  /** Forgets the keys that wait for `digits`, and gives them. */
  clearDigits(): string {
    const { waiting } = this.#keys;
    this.#keys.waiting = '';
    return waiting;
  }

  /** Resolves when the far end has accepted the hold. */
  hold(options: WaitOptions = {}): Promise<void> {
    return this.#setHold(true, options);
  }

  resume(options: WaitOptions = {}): Promise<void> {
    return this.#setHold(false, options);
  }

  /**
   * Hands the far end over to an address, or to the far end of another call of ours. Once the new party has answered,
   * it hangs up and resolves with the result. Otherwise it rejects with a CallError, and the call goes on.
   */
  async transfer(to: string | PhoneCall, options: WaitOptions = {}): Promise<Outcome> {
    if (to === this) throw new InputError('a call cannot be transferred to itself');
    const hasProxy = this.#sip.agent.identity.proxy !== undefined;
    const target = typeof to === 'string' ? { uri: this.#addressOf(to) } : replacing(to.line, hasProxy);
    await this.line.include(refer(this.line, this.#sip.calls.transfers, target, options));
    const ended = this.hangUp();
    if (typeof to !== 'string') await within(HANDOVER_MS, to.ended).catch(() => to.hangUp());
    return ended;
  }

  /** Rejects with a CallError if the call fails. When the time (60 s) runs out or the signal aborts, it hangs up. */
  async waitForAnswer({ timeoutMs = ANSWER_TIMEOUT_MS, signal }: WaitOptions = {}): Promise<void> {
    const { core, established } = this.line;
    const describe = (): string => `no ${this.outgoing ? 'answer' : 'ACK'} in ${describeMs(timeoutMs)}`;
    await waitFor<void>(
      (resolve, reject) => void established.then(resolve, reject),
      { timeoutMs, signal },
      () => new CallError(describe()),
    ).catch((error: unknown) => {
      if (!this.#isAnswered)
        core.hangUp(
          signal?.aborted ? { reason: 'UserRequested' } : { reason: 'NoAnswer', message: describe() },
        );
      throw error;
    });
  }

  /** Resolves with the call that takes this one's place, or has. */
  async waitForTransfer({ timeoutMs = ANSWER_TIMEOUT_MS, signal }: WaitOptions = {}): Promise<PhoneCall> {
    if (this.#successor?.done) return this.#successor.call;
    return this.#untilResult('a transfer', { timeoutMs, signal }, (resolve) =>
      this.on('transferred', resolve),
    );
  }

  /** `ended`, with a time limit. */
  waitForEnd(options: WaitOptions = {}): Promise<Outcome> {
    return this.#untilResult('the call to end', options, (resolve) => void this.ended.then(resolve));
  }

  /** @internal The ends of the audio to give the handler. A call that plays by its media options has no voice. */
  endsFor({ play, loop, echo, device }: PhoneMedia): Pick<AttachOptions, 'source' | 'sink' | 'taps'> {
    if (play || echo || device) this.#voice = undefined;
    // Of a looped file, nothing tells which round has come back.
    if (!play || loop || !this.#ear) return { source: this.#voice, sink: this.#ear };
    const preset = (this.#preset = { file: play, atMs: undefined as number | undefined });
    return { taps: { sent: { write: () => void (preset.atMs ??= performance.now()) }, heard: this.#ear } };
  }

  /** @internal */
  giveWayTo(call: PhoneCall, transfer: Pick<Transfer, 'role' | 'attended'>): void {
    const successor = (this.#successor = { call, done: false as boolean });
    const handedOver = handOver(this.line, call.line, transfer).then((done) => {
      successor.done = done;
      if (done) this.emit('transferred', call);
    });
    void this.line.include(handedOver);
  }

  /** Changes take turns: until the far end has answered one, nothing tells whether the next is a change at all. */
  async #setHold(held: boolean, options: WaitOptions): Promise<void> {
    const earlier = [...this.#holdChanges];
    const change = async (): Promise<void> => {
      if (earlier.length > 0)
        await this.#waits.for(
          'the far end to answer an earlier hold or resume',
          options,
          (resolve) => void Promise.allSettled(earlier).then(resolve),
        );
      await setHold(this.line, this.#waits, held, options);
    };
    const changed = this.line.include(change());
    this.#holdChanges.add(changed);
    await changed.finally(() => this.#holdChanges.delete(changed));
  }

  /** For what may still come between the end of the call and its result. */
  #untilResult<Result>(what: string, options: WaitOptions, watch: Watch<Result>): Promise<Result> {
    const waits = new Waits(this.#waits.listen);
    const waiting = waits.for(what, options, watch);
    void this.ended.then(() => waits.end('the call ended'));
    return waiting;
  }

  get #mouth(): Voice {
    if (this.#voice) return this.#voice;
    throw new InputError("this call sends what the phone's media options name, so it can play nothing else");
  }

  get #hearing(): Ear {
    if (this.#ear) return this.#ear;
    throw new InputError("this call's audio is out of reach");
  }

  /** With no account, a number is one at the far end's host. */
  #addressOf(typed: string): string {
    const { uri, proxy } = this.#sip.agent.identity;
    if (this.#options.account !== undefined || (proxy && isNumber(typed))) return targetOf(typed, uri);
    return targetOf(typed, isNumber(typed) && this.outgoing ? parseAddress(this.peer, uri) : undefined);
  }

  #requireUnanswered(verb: string): void {
    if (this.outgoing || this.line.core.answered)
      throw new CallError(`only an incoming call that is not answered can ${verb}`);
  }
}

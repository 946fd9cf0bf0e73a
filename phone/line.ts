import { CallContent, ClientCall } from '../src/client/client-call.js';
import type { Account } from '../src/client/index.js';
import type { Call as CoreCall, CallReason } from '../src/cm/index.js';
import type { Session } from '../src/sip/session/session.js';
import type { ServerTransaction } from '../src/sip/stack/server-transaction.js';
import { within } from '../src/util/deadline.js';
import { Emitter } from '../src/util/emitter.js';
import { log, messageOf } from '../src/util/log.js';
import type { Call as MediaCall, CallResult, StreamReport } from '../streaming/media/call.js';
import { mask } from './capture/sip-message.js';
import { Exchange } from './exchange.js';
import {
  describeUnusable,
  failureOfBye,
  failureOfEnd,
  failureOfMachine,
  failureOfMedia,
  outcomeOf,
  wallClockMs,
  type Findings,
  type Hold,
  type Outcome,
  type Transfer,
} from './outcome.js';
import { CallError, WaitError } from './waits.js';

/** Of problems, of holds and of transfers. Later ones are left out of the result. */
const MAX_LISTED = 100;
/** Time to send a request four times over UDP. */
const FAREWELL_MS = 4000;

interface LineEvents {
  digit: [digit: string];
  remoteHold: [held: boolean];
  problem: [message: string];
  /** Nothing more will be sent or heard. `how` is such as "the far end hung up". */
  silent: [how: string];
}

/** A promise that is settled from outside. */
function deferred<Value>(): [Promise<Value>, (value: Value | Promise<Value>) => void] {
  let settle: (value: Value | Promise<Value>) => void = () => undefined;
  return [new Promise((resolve) => (settle = resolve)), settle];
}

/**
 * The parts of one call: the core's call, its SIP session and messages, and its media.
 * They come in no fixed order. It follows them all to the end, and then gives the result.
 */
export class Line extends Emitter<LineEvents> {
  readonly core: CoreCall;
  readonly exchange: Exchange;
  /** Undefined if the call ended before it had any. */
  readonly media: Promise<MediaCall | undefined>;
  readonly mediaClosed: Promise<CallResult | undefined>;
  /** Resolves when both ends know of the answer, and rejects with a CallError if there is none. */
  readonly established: Promise<void>;
  /** Never rejects. */
  readonly result: Promise<Outcome>;
  readonly setMedia: (media: Promise<MediaCall | undefined> | undefined) => void;
  /** From now on the far end has 4 s to answer our BYE, in place of SIP's 32. */
  readonly hurry: (value: void) => void;
  session?: Session;
  invite?: ServerTransaction;
  /** The status with which the script has turned the call down, which is then no failure. */
  rejectedWith?: number;
  readonly #account: Account;
  readonly #hurried: Promise<void>;
  readonly #madeMs = wallClockMs();
  readonly #failures: string[] = [];
  readonly #problems: string[] = [];
  readonly #transfers: Transfer[] = [];
  readonly #holds: (Omit<Hold, 'durationMs'> & { endMs?: number })[] = [];
  readonly #pending = new Set<Promise<unknown>>();
  #client: Promise<ClientCall> | undefined;
  #media: MediaCall | undefined;
  #finished: Promise<unknown> | undefined;

  /** `digits` tells which keys have come. */
  constructor(core: CoreCall, account: Account, digits: () => string) {
    super();
    this.core = core;
    this.exchange = new Exchange(core.outgoing);
    this.#account = account;
    [this.media, this.setMedia] = deferred();
    [this.#hurried, this.hurry] = deferred<void>();
    this.mediaClosed = this.media.then((media) => media && this.#followMedia(media));
    this.#actAsUser();
    this.established = this.#establishment();
    this.established.catch(ignore);
    this.result = core.next('ended').then(([end]) => this.#conclude(end, digits));
  }

  /** From the start of the call. */
  get nowMs(): number {
    return Math.round(wallClockMs() - (this.exchange.invite?.timeMs ?? this.#madeMs));
  }

  /** The channel as a client sees it, which few calls have a use for. Rejects if the call goes first. */
  client(): Promise<ClientCall> {
    const { channel } = this.core;
    return (this.#client ??= ClientCall.open(this.#account, channel.path, channel.properties));
  }

  setSession(session: Session, invite: ServerTransaction | undefined): void {
    this.session = session;
    this.invite = invite;
    this.#finished = session.next('finished');
  }

  statistics(): StreamReport[] {
    return this.#media?.statistics() ?? [];
  }

  problem(text: string): void {
    const message = mask(text);
    if (this.#problems.length < MAX_LISTED) this.#problems.push(message);
    this.emit('problem', message);
  }

  /** Notes a problem that fails the call, which may still go on. */
  fail(message: string): void {
    this.#addFailure(message);
    this.problem(message);
  }

  noteHold(by: Hold['by'], held: boolean): void {
    const open = this.#holds.find((hold) => hold.by === by && hold.endMs === undefined);
    if (open && !held) open.endMs = this.nowMs;
    else if (!open && held && this.#holds.length < MAX_LISTED) this.#holds.push({ by, atMs: this.nowMs });
  }

  noteTransfer(transfer: Transfer): void {
    if (this.#transfers.length < MAX_LISTED)
      this.#transfers.push({
        ...transfer,
        to: mask(transfer.to),
        error: transfer.error && mask(transfer.error),
      });
    if (transfer.error !== undefined)
      this.problem(`the transfer to ${transfer.to} failed: ${transfer.error}`);
  }

  /** Holds the result back until this has settled. It must do so soon after the call ends. */
  include<Result>(work: Promise<Result>): Promise<Result> {
    const settled: Promise<unknown> = work.catch(ignore).then(() => this.#pending.delete(settled));
    this.#pending.add(settled);
    return work;
  }

  #addFailure(message: string): void {
    if (this.#failures.length < MAX_LISTED && !this.#failures.includes(message)) this.#failures.push(message);
  }

  #establishment(): Promise<void> {
    const { core, exchange } = this;
    return new Promise((resolve, reject) => {
      if (core.outgoing) core.on('answered', resolve);
      else exchange.on('message', () => exchange.answer && exchange.acknowledged && resolve());
      core.on('ended', (end) => {
        if (exchange.answer && exchange.acknowledged && !core.outgoing) return;
        const status = exchange.answer ? undefined : exchange.final?.status;
        reject(new CallError(failureOfEnd(exchange, end) ?? 'the call ended as it was answered', status));
      });
    });
  }

  #followMedia(media: MediaCall): Promise<CallResult> {
    this.#media = media;
    media.on('digit', (digit) => this.emit('digit', digit));
    media.on('problem', (message) => this.problem(message));
    media.on('fileProblem', (message) => this.#addFailure(message));
    media.on('streamFailed', (message, type) =>
      this.#addFailure(type === 'video' ? `the video failed: ${message}` : message),
    );
    return media.closed;
  }

  /** The core tells of a change while it is making it, so what may act on the core waits for a turn. */
  #actAsUser(): void {
    const { core } = this;
    core.on('remoteHold', (held) => {
      this.noteHold('remote', held);
      setImmediate(() => this.emit('remoteHold', held));
    });
    core.on('content', ({ path }) => {
      CallContent.open(this.#account.peer, path)
        .then((content) => content.setSending(true))
        .catch(ignore);
    });
    core.on('ended', () => setImmediate(() => core.channel.close()));
  }

  /** Resolves when the far end has confirmed the end, or has had its time. */
  async #farewell(): Promise<void> {
    const { exchange } = this;
    const confirmed = async (): Promise<void> => {
      await this.#finished;
      if (this.rejectedWith === undefined) return;
      while (!exchange.acknowledged) await exchange.next('message');
    };
    // The session is finished after 32 s, whatever comes.
    const confirming = confirmed();
    if (exchange.answer) await Promise.race([confirming, this.#hurried]);
    await within(FAREWELL_MS, confirming).catch(ignore);
  }

  async #conclude(end: CallReason, digits: () => string): Promise<Outcome> {
    const { exchange, rejectedWith } = this;
    const [endedMs, lengthMs] = [wallClockMs(), this.nowMs];
    const isRejected = rejectedWith !== undefined && exchange.final?.status === rejectedWith;
    const farewell = this.#farewell();
    this.setMedia(undefined);
    const { streams = [], error } = (await this.mediaClosed) ?? {};
    this.emit('silent', describeEnd(exchange, end));
    await farewell;
    while (this.#pending.size > 0) await Promise.all(this.#pending);

    const endFailure = isRejected
      ? exchange.acknowledged
        ? undefined
        : `the caller did not acknowledge our ${rejectedWith}`
      : (failureOfEnd(exchange, end) ?? failureOfBye(exchange));
    const holds = this.#holds.map(({ by, atMs, endMs = lengthMs }) => ({
      by,
      atMs,
      durationMs: endMs - atMs,
    }));
    const talkMs = holds.reduce(
      (left, hold) => left - hold.durationMs,
      endedMs - (exchange.answer?.timeMs ?? endedMs),
    );
    const mediaFailure = exchange.answer && !endFailure ? failureOfMedia(streams, talkMs) : undefined;
    const findings: Findings = {
      peer: this.core.peer,
      failures: [
        endFailure,
        error,
        mediaFailure,
        failureOfMachine(streams, talkMs),
        // The failure of the last stream is also why the call ended.
        ...this.#failures.filter((failure) => !endFailure?.includes(failure)),
      ].filter((one) => one !== undefined),
      digits: digits(),
      holds,
      transfers: [...this.#transfers],
      problems: [...this.#problems, describeUnusable(streams)].filter((one) => one !== undefined),
      streams,
    };
    return outcomeOf(exchange, findings, endedMs);
  }
}

/** Ends the call of a script that has thrown. One that a caller has left is bound to throw, and that is no fault. */
export function abandon(line: Line, error: unknown): void {
  const message = `the script for a call from ${line.core.peer} failed: ${messageOf(error)}`;
  if (line.core.ended && (error instanceof WaitError || error instanceof CallError))
    return log.app.debug(message);
  log.app.warn(message);
  line.core.hangUp({ reason: 'InternalError', message: messageOf(error) });
}

function describeEnd(exchange: Exchange, end: CallReason): string {
  const failure = failureOfEnd(exchange, end);
  if (failure !== undefined) return `the call failed (${failure})`;
  if (end.reason === 'Forwarded') return 'the call was transferred';
  return exchange.closing?.isOurs === false ? 'the far end hung up' : 'we hung up';
}

/** A request fails when the call has ended under it, and then the end says why. */
function ignore(error: unknown): void {
  log.app.debug(messageOf(error));
}

import type { ExportedObject } from '../../bus/index.js';
import type { CandidatePair } from '../../model/candidates.js';
import type { Candidate, Direction } from '../../model/media.js';
import { BusError, errorName } from '../../spec/index.js';
import { reasonToWire, type CallReason } from '../../spec/reasons.js';
import { Emitter } from '../../util/emitter.js';
import { log, messageOf } from '../../util/log.js';
import type { Content } from './content.js';
import { BY_USER, type CallContext } from './context.js';
import { Directions, type DirectionsOptions } from './directions.js';
import type { Gathered } from './gathering.js';
import { StreamMedia } from './stream-media.js';
import type { StreamDescription } from './types.js';

const MAX_WAITING = 256;

interface StreamEvents {
  /** Local candidates that the last offer or answer lacked. */
  candidates: [candidates: readonly Candidate[]];
  /** As ICE's controlling side, the handler has chosen a pair. */
  selected: [pair: CandidatePair];
  /** It is no longer part of the call, or the call has ended. */
  closed: [reason: CallReason];
}

function errorFor(reason: CallReason): BusError {
  const [, , name, message] = reasonToWire(reason);
  return new BusError(name || errorName('Cancelled'), message || 'the stream has closed');
}

/**
 * One content's media to and from one member, agreed by offer and answer (RFC 3264).
 * Its promises reject with a BusError if the handler refuses a description, or the stream closes.
 */
export class Stream extends Emitter<StreamEvents> {
  readonly content: Content;
  /** The identifier of the contact at the far end. */
  readonly member: string;
  /** @internal */
  readonly directions: Directions;
  /** @internal */
  readonly media: StreamMedia;
  readonly #call: CallContext;
  readonly #handle: number;
  readonly #object: ExportedObject;
  /** Settles when the descriptions given so far have been dealt with. */
  #work: Promise<unknown> | undefined;
  #waiting = 0;
  #begun = false;
  #negotiated = false;
  #described = false;
  #joiningRestart = false;
  #beforeRestart: Gathered | undefined;
  #closedFor: CallReason | undefined;

  /** @internal */
  constructor(call: CallContext, content: Content, path: string, options: DirectionsOptions) {
    super();
    this.#call = call;
    this.#handle = options.member;
    this.content = content;
    this.member = call.connection.contacts.inspect(options.member);
    this.#object = call.connection.bus.export(path);
    this.directions = new Directions(call, this.#object, options);
    this.media = new StreamMedia(call, this.#object, {
      failed: (reason) => this.#fail(reason),
      flowFailed: (which, reason) => {
        if (call.hold.revert()) return;
        if (which === 'sending') this.directions.setSending(false, reason);
        else this.directions.setReceiving(false, reason);
      },
    });
    const { gathering, endpoints } = this.media;
    gathering.on('candidates', (candidates) => this.#described && this.emit('candidates', candidates));
    gathering.on('restarted', (previous) => {
      this.#described = false;
      if (!endpoints.restarting) this.#beforeRestart = previous;
      endpoints.expectRestart();
      if (!this.#joiningRestart) call.renegotiate();
    });
    endpoints.on('selected', (pair) => this.emit('selected', pair));
    endpoints.on('state', () => this.#checkEndpoints());
  }

  get path(): string {
    return this.#object.path;
  }

  /** Whether an offer or answer from the far end has been taken. */
  get negotiated(): boolean {
    return this.#negotiated;
  }

  get closed(): boolean {
    return this.#closedFor !== undefined;
  }

  /** Our offer: at first all that the handler can do, and later what is in use. */
  async offer(): Promise<StreamDescription> {
    this.prepare();
    await this.#work;
    await this.#gathered();
    return this.#describe(this.directions.offer);
  }

  /** Takes the far end's offer and gives our answer. If a later offer is refused, the stream goes on as before. */
  async answer(offer: StreamDescription): Promise<StreamDescription> {
    this.#begun = true;
    await this.#enqueue(() => this.#take(offer, 'offer'));
    await this.#gathered();
    // Only an offer can start a restart (RFC 8839 section 4.4.1.1.1), so one of ours waits for the next.
    const older = this.media.endpoints.restarting ? this.#beforeRestart : undefined;
    const { credentials, ...answer } = this.#describe(this.directions.answer, older);
    return offer.credentials && credentials ? { ...answer, credentials } : answer;
  }

  /** Takes an answer to our offer. It replaces any earlier answer, unless the two name different forks. */
  acceptAnswer(answer: StreamDescription, fork?: string): Promise<void> {
    this.#begun = true;
    return this.#enqueue(() => this.#take(answer, 'answer', fork));
  }

  /** One fork has won: the others are dropped, and this one need not be named again. */
  keepFork(fork: string): void {
    this.#later(() => this.media.endpoints.keep(fork));
  }

  /** Candidates that the far end found after its offer or answer. */
  addRemoteCandidates(candidates: readonly Candidate[], fork?: string): void {
    this.#later(() => this.media.endpoints.addCandidates(candidates, fork));
  }

  /** As ICE's controlling side, the far end has signalled its choice. */
  setSelectedPair(pair: CandidatePair): void {
    this.#later(() => this.media.endpoints.select(pair));
  }

  /** Asks the handler for new ICE credentials and candidates. The `renegotiate` hook follows. */
  restartIce(): void {
    if (this.closed || !this.#negotiated) return;
    if (this.media.endpoints.restarting) this.#call.renegotiate();
    else this.media.restartIce();
  }

  /** The far end has removed or declined the stream. A content goes with its last stream. */
  remove(reason: CallReason = BY_USER): void {
    this.content.removeStream(this, reason, 'remote');
  }

  /** @internal Has the handler start on its codecs, if nothing else has. */
  prepare(): void {
    if (!this.#begun) this.#later(() => this.#present('empty'));
    this.#begun = true;
  }

  /** @internal */
  close(reason: CallReason): void {
    if (this.closed) return;
    this.#closedFor = reason;
    this.media.close();
    this.#object.close();
    this.content.descriptions.forget(this.#handle, reason);
    this.emit('closed', reason);
  }

  #enqueue(task: () => void | Promise<void>): Promise<void> {
    if (this.#waiting >= MAX_WAITING)
      return Promise.reject(
        BusError.telepathy('NotAvailable', `${MAX_WAITING} changes already wait for the handler`),
      );
    this.#waiting++;
    const start = async (): Promise<void> => {
      this.#requireOpen();
      await task();
    };
    const done = this.#work ? this.#work.then(start) : start();
    this.#work = done.catch(() => undefined).then(() => this.#waiting--);
    return done;
  }

  #later(task: () => void | Promise<void>): void {
    this.#enqueue(task).catch((error: unknown) => log.cm.debug(`${this.path}: ${messageOf(error)}`));
  }

  #requireOpen(): void {
    if (this.#closedFor) throw errorFor(this.#closedFor);
  }

  async #present(kind: 'empty' | 'offer' | 'answer', remote?: StreamDescription): Promise<void> {
    const verdict = await this.content.descriptions.offer(this.#handle, kind, remote?.description);
    this.#requireOpen();
    if (verdict.accepted) return;
    if (kind !== 'offer' || !this.#negotiated) this.#fail(verdict.reason);
    throw errorFor(verdict.reason);
  }

  async #take(remote: StreamDescription, kind: 'offer' | 'answer', fork?: string): Promise<void> {
    await this.#present(kind, remote);
    const { endpoints } = this.media;
    const { candidates, iceLite = false } = remote;
    const credentials = this.#call.settings.transport === 'ice' ? remote.credentials : undefined;
    if (kind === 'offer' && endpoints.isRestart(credentials)) await this.#joinRestart();
    // The offerer controls, unless only the answerer does full ICE (RFC 8445 section 6.1.1).
    const controlling = credentials !== undefined && (kind === 'answer' || iceLite);
    endpoints.set({ candidates, credentials, iceLite, controlling }, fork);
    this.directions.apply(remote.direction, kind === 'offer');
    this.#negotiated = true;
    this.#call.update();
  }

  async #joinRestart(): Promise<void> {
    this.#joiningRestart = true;
    this.media.restartIce();
    await this.#until(() => !this.media.gathering.restartPending);
    this.#joiningRestart = false;
  }

  #gathered(): Promise<void> {
    const { gathering } = this.media;
    const { trickle } = this.#call.settings;
    return this.#until(
      () => gathering.finished || Boolean(trickle && gathering.credentials && !gathering.restartPending),
    );
  }

  async #until(condition: () => boolean): Promise<void> {
    while (!this.closed && !condition())
      await new Promise<void>((resolve) => {
        const wake = (): void => {
          for (const stop of stops) stop();
          resolve();
        };
        const stops = [this.media.gathering.on('progress', wake), this.on('closed', wake)];
      });
    this.#requireOpen();
  }

  #describe(direction: Direction, older?: Gathered): StreamDescription {
    const description = this.content.descriptions.localFor(this.#handle);
    if (!description) throw BusError.telepathy('NotAvailable', 'the handler has given no codecs');
    const { candidates, credentials } = older ?? this.media.gathering;
    this.#described = !older;
    return { description, direction, candidates, ...(credentials && { credentials }) };
  }

  #checkEndpoints(): void {
    const { all } = this.media.endpoints;
    if (!all.every((endpoint) => endpoint.failed)) return this.#call.update();
    const lost = all.some((endpoint) => endpoint.everConnected);
    this.#fail({
      reason: 'ConnectivityError',
      error: errorName(lost ? 'ConnectionLost' : 'ConnectionFailed'),
      message: lost ? 'the path to the far end was lost' : 'no path to the far end works',
    });
  }

  #fail(reason: CallReason): void {
    this.content.removeStream(this, reason, 'local');
  }
}

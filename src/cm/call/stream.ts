import { isIP } from 'node:net';
import type { ExportedObject } from '../../bus/index.js';
import type { CandidatePair } from '../../model/candidates.js';
import type { Candidate, MediaDescription, Terms } from '../../model/media.js';
import { BusError, errorName } from '../../spec/index.js';
import type { CallReason } from '../../spec/reasons.js';
import { Emitter } from '../../util/emitter.js';
import { log, messageOf } from '../../util/log.js';
import type { Content } from './content.js';
import { BY_USER, errorFor, type CallContext } from './context.js';
import type { Ruling } from './descriptions.js';
import { Directions, type DirectionsOptions } from './directions.js';
import type { Gathered } from './gathering.js';
import { Queue } from './queue.js';
import { StreamMedia } from './stream-media.js';
import type { StreamDescription } from './types.js';

/** @internal The far end's half of an exchange, for one stream. */
export interface Half {
  readonly kind: 'offer' | 'answer';
  readonly remote: StreamDescription;
}

type Choice = { readonly accepted: true; readonly half: Half } | Exclude<Ruling, { accepted: true }>;

const UNREACHABLE: CallReason = {
  reason: 'ConnectivityError',
  error: errorName('ConnectionFailed'),
  message: 'we have no address in the family of the far end',
};
const NO_KEYS: CallReason = {
  reason: 'MediaError',
  error: errorName('EncryptionNotAvailable'),
  message: 'the media handler cannot encrypt this call',
};

interface StreamEvents {
  /** Local candidates that the last offer or answer lacked. */
  candidates: [candidates: readonly Candidate[]];
  /** As ICE's controlling side, the handler has chosen a pair. */
  selected: [pair: CandidatePair];
  /** It is no longer part of the call, or the call has ended. */
  closed: [reason: CallReason];
}

/** Every offer leaves the DTLS role to the answerer, whatever it has been so far (RFC 8842 section 5.5). */
function withOpenRole(description: MediaDescription): MediaDescription {
  const { security } = description;
  if (!security?.dtls) return description;
  return { ...description, security: { ...security, dtls: { ...security.dtls, setup: 'actpass' } } };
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
  /** @internal */
  readonly queue = new Queue();
  readonly #call: CallContext;
  readonly #handle: number;
  readonly #object: ExportedObject;
  #begun = false;
  #negotiated = false;
  /** An offer or answer of ours has had this stream, so the far end must hear of its end. */
  #told = false;
  /** That also had the candidates of this generation. */
  #described = false;
  /** The description that the media follows may yet give way to another. */
  #provisional = false;
  /** It has had a description that was not provisional. */
  #settled = false;
  #suspended = false;
  #strayed = false;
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
    // A change before the first offer or answer needs no other.
    const renegotiate = (): void => (this.#told ? call.renegotiate() : undefined);
    this.directions = new Directions({ ...call, renegotiate }, this.#object, options);
    this.media = new StreamMedia(call, this.#object, {
      failed: (reason) => this.fail(reason),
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

  /** @internal */
  get told(): boolean {
    return this.#told;
  }

  /** @internal Whether what the user says may go to the far end that the stream now has. */
  get open(): boolean {
    return this.#settled && !this.#suspended;
  }

  /** @internal */
  get connected(): boolean {
    return this.#settled && this.media.endpoints.all.some(({ connected }) => connected);
  }

  /** @internal Whether the handler's last word had keys. */
  get keyed(): boolean {
    return this.content.descriptions.localFor(this.#handle)?.security !== undefined;
  }

  /** @internal The handler has taken a description that has not been applied. */
  get strayed(): boolean {
    return this.#strayed && !this.closed;
  }

  /** Our offer: at first all that the handler can do, and later what is in use. */
  async offer(): Promise<StreamDescription> {
    this.prepare();
    await this.#enqueue(() => undefined);
    await this.gathered();
    return this.describe();
  }

  /** Takes the far end's offer and gives our answer. If a later offer is refused, the stream goes on as before. */
  async answer(offer: StreamDescription): Promise<StreamDescription> {
    await this.#take({ kind: 'offer', remote: offer });
    await this.gathered();
    return this.describe(offer);
  }

  /** Takes an answer to our offer. It replaces any earlier answer, unless the two name different forks. */
  acceptAnswer(answer: StreamDescription, fork?: string): Promise<void> {
    return this.#take({ kind: 'answer', remote: answer }, fork);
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
    if (this.#begun) return;
    this.begin();
    this.#later(async () => {
      const ruling = await this.content.descriptions.offer(this.#handle, 'empty');
      if (!ruling.accepted) this.fail(ruling.reason);
    });
  }

  /** @internal A description from the far end is on its way to the handler. */
  begin(): void {
    this.#begun = true;
  }

  /** @internal Asks the handler again for all that it can do. The media goes on as it is. */
  async reopen(): Promise<void> {
    if (this.#negotiated && !this.closed) await this.content.descriptions.offer(this.#handle, 'empty');
  }

  /** @internal */
  revertCodecs(): void {
    this.content.descriptions.revertCodecs(this.#handle);
  }

  /** @internal Puts alternatives before the handler until it takes one. With none to try, there is no choice. */
  async choose(halves: readonly Half[], terms: Terms = {}): Promise<Choice | undefined> {
    let choice: Choice | undefined;
    for (const half of halves) {
      if (this.#closedFor) break;
      if (half.kind === 'offer' && !this.#reaches(half.remote)) {
        choice = { accepted: false, reason: UNREACHABLE };
        continue;
      }
      const { description } = half.remote;
      const keysRequired = terms.keysRequired || description.terms?.keysRequired;
      const ruling = await this.content.descriptions.offer(this.#handle, half.kind, {
        ...description,
        terms: { ...terms, keysRequired, hasFallback: half !== halves.at(-1) },
      });
      this.#strayed ||= ruling.accepted;
      // Another's handler may know nothing of keys, and take the codecs alone.
      if (ruling.accepted && (this.keyed || !keysRequired)) return { accepted: true, half };
      choice = ruling.accepted ? { accepted: false, reason: NO_KEYS } : ruling;
    }
    return choice;
  }

  /** @internal If an offer restarts ICE, has the handler do so too. */
  async joinRestart(offer: StreamDescription): Promise<void> {
    if (!this.media.endpoints.isRestart(this.#credentialsOf(offer))) return;
    this.#joiningRestart = true;
    this.media.restartIce();
    await this.#until(() => !this.media.gathering.restartPending);
    this.#joiningRestart = false;
  }

  /** @internal Gives effect to the address and the direction of a description that the handler has taken. */
  apply({ kind, remote }: Half, provisional: boolean, fork?: string): void {
    if (this.closed) return;
    const { endpoints } = this.media;
    const { candidates, iceLite = false } = remote;
    const credentials = this.#credentialsOf(remote);
    // An early far end is no stand-in for one with no address, and one that could not be reached is tried anew.
    const isNowhere = !credentials && candidates.length === 0;
    if (this.#provisional && (isNowhere || endpoints.all.some(({ failed }) => failed))) endpoints.clear();
    // The first offerer controls, unless only the answerer does full ICE (RFC 8445 section 6.1.1).
    const controlling = credentials !== undefined && (kind === 'answer' || this.#provisional || iceLite);
    endpoints.set({ candidates, credentials, iceLite, controlling }, fork);
    this.directions.apply(remote.direction, kind === 'offer');
    this.#negotiated = true;
    this.#provisional = provisional;
    this.#settled ||= !provisional;
    this.#suspended = this.#strayed = false;
    this.#call.update();
  }

  /** @internal The far end that the media follows lacks this stream. It stays, in case another wants it. */
  suspend(): void {
    if (this.closed || !this.#negotiated) return;
    this.#suspended = true;
    this.media.endpoints.clear();
    this.#call.update();
  }

  /** @internal Resolves when there are candidates to tell of, or the stream has closed. */
  gathered(): Promise<void> {
    const { gathering } = this.media;
    const { trickle } = this.#call.settings;
    return this.#until(
      () => gathering.finished || Boolean(trickle && gathering.credentials && !gathering.restartPending),
    );
  }

  /** @internal Our offer, or our answer to `offer`. */
  describe(offer?: StreamDescription): StreamDescription {
    this.#requireOpen();
    const local = this.content.descriptions.localFor(this.#handle);
    if (!local) throw BusError.telepathy('NotAvailable', 'the handler has given no codecs');
    // Only an offer can start a restart (RFC 8839 section 4.4.1.1.1), so one of ours waits for the next.
    const older = offer && this.media.endpoints.restarting ? this.#beforeRestart : undefined;
    const { candidates, credentials } = older ?? this.media.gathering;
    this.#told = true;
    this.#described = !older;
    return {
      description: offer ? local : withOpenRole(local),
      direction: offer ? this.directions.answer : this.directions.offer,
      candidates,
      ...(credentials && (!offer || offer.credentials) && { credentials }),
    };
  }

  /** @internal Removes the stream from this side. */
  fail(reason: CallReason): void {
    this.content.removeStream(this, reason, 'local');
  }

  /** @internal The same, when the answer that is being made will say so. */
  decline(reason: CallReason): void {
    this.#told = false;
    this.fail(reason);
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
    return Queue.run([this.queue], async () => {
      this.#requireOpen();
      await task();
    });
  }

  #later(task: () => void | Promise<void>): void {
    this.#enqueue(task).catch((error: unknown) => log.cm.debug(`${this.path}: ${messageOf(error)}`));
  }

  #requireOpen(): void {
    if (this.#closedFor) throw errorFor(this.#closedFor);
  }

  #take(half: Half, fork?: string): Promise<void> {
    this.begin();
    return this.#enqueue(async () => {
      const choice = await this.choose([half]);
      this.#requireOpen();
      if (choice?.accepted === false) {
        if (half.kind === 'answer' || !this.#negotiated) this.fail(choice.reason);
        throw errorFor(choice.reason);
      }
      if (half.kind === 'offer') await this.joinRestart(half.remote);
      this.apply(half, false, fork);
    });
  }

  /** False for plain UDP to an address of a family that the handler has turned out not to have. */
  #reaches(remote: StreamDescription): boolean {
    const { finished, candidates } = this.media.gathering;
    const families = [0, ...candidates.map(({ host }) => isIP(host))];
    if (!finished || this.#credentialsOf(remote) || remote.candidates.length === 0) return true;
    return remote.candidates.some(({ host }) => families.includes(isIP(host)));
  }

  #credentialsOf({ credentials }: StreamDescription): StreamDescription['credentials'] {
    return this.#call.settings.transport === 'ice' ? credentials : undefined;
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
  }

  #checkEndpoints(): void {
    const { all } = this.media.endpoints;
    if (this.#provisional || !all.every((endpoint) => endpoint.failed)) return this.#call.update();
    const lost = all.some((endpoint) => endpoint.everConnected);
    this.fail({
      reason: 'ConnectivityError',
      error: errorName(lost ? 'ConnectionLost' : 'ConnectionFailed'),
      message: lost ? 'the path to the far end was lost' : 'no path to the far end works',
    });
  }
}

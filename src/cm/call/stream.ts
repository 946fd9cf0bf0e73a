import type { ExportedObject } from '../../bus/index.js';
import type { CandidatePair } from '../../model/candidates.js';
import type { Candidate } from '../../model/media.js';
import type { CallReason } from '../../spec/reasons.js';
import { Emitter } from '../../util/emitter.js';
import { log, messageOf } from '../../util/log.js';
import type { Content } from './content.js';
import { BY_USER, errorFor, type CallContext } from './context.js';
import { Directions, type DirectionsOptions } from './directions.js';
import { ExchangeSteps, type Half } from './exchange-steps.js';
import { Queue } from './queue.js';
import { StreamMedia } from './stream-media.js';
import type { StreamDescription } from './types.js';

interface StreamEvents {
  /** Local candidates that the last offer or answer lacked. */
  candidates: [candidates: readonly Candidate[]];
  /** As ICE's controlling side, the handler has chosen a pair. */
  selected: [pair: CandidatePair];
  /** It is no longer part of the call, or the call has ended. */
  closed: [reason: CallReason];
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
  readonly steps: ExchangeSteps;
  /** @internal */
  readonly queue = new Queue();
  readonly #call: CallContext;
  readonly #handle: number;
  readonly #object: ExportedObject;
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
    const renegotiate = (): void => (this.steps.told ? call.renegotiate() : undefined);
    this.directions = new Directions({ ...call, renegotiate }, this.#object, options);
    this.media = new StreamMedia(call, this.#object, {
      failed: (reason) => this.fail(reason),
      flowFailed: (which, reason) => {
        if (call.hold.revert()) return;
        if (which === 'sending') this.directions.setSending(false, reason);
        else this.directions.setReceiving(false, reason);
      },
    });
    this.steps = new ExchangeSteps(call, this, options.member);
    this.media.gathering.on('candidates', (found) => this.steps.described && this.emit('candidates', found));
    this.media.endpoints.on('selected', (pair) => this.emit('selected', pair));
  }

  get path(): string {
    return this.#object.path;
  }

  /** Whether an offer or answer from the far end has been taken. */
  get negotiated(): boolean {
    return this.steps.negotiated;
  }

  get closed(): boolean {
    return this.#closedFor !== undefined;
  }

  /** Our offer: at first all that the handler can do, and later what is in use. */
  async offer(): Promise<StreamDescription> {
    this.prepare();
    await this.#enqueue(() => undefined);
    await this.steps.gathered();
    this.#requireOpen();
    return this.steps.describe();
  }

  /** Takes the far end's offer and gives our answer. If a later offer is refused, the stream goes on as before. */
  async answer(offer: StreamDescription): Promise<StreamDescription> {
    await this.#take({ kind: 'offer', remote: offer });
    await this.steps.gathered();
    this.#requireOpen();
    return this.steps.describe(offer);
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
    if (this.closed || !this.steps.negotiated) return;
    if (this.media.endpoints.restarting) this.#call.renegotiate();
    else this.media.restartIce();
  }

  /** The far end has removed or declined the stream. A content goes with its last stream. */
  remove(reason: CallReason = BY_USER): void {
    this.content.removeStream(this, reason, 'remote');
  }

  /** @internal Has the handler start on its codecs, if nothing else has. */
  prepare(): void {
    if (this.steps.begun) return;
    this.steps.begun = true;
    this.#later(async () => {
      const ruling = await this.content.descriptions.offer(this.#handle, 'empty');
      if (!ruling.accepted) this.fail(ruling.reason);
    });
  }

  /** @internal Removes the stream from this side. */
  fail(reason: CallReason): void {
    this.content.removeStream(this, reason, 'local');
  }

  /** @internal The same, when the answer that is being made will say so. */
  decline(reason: CallReason): void {
    this.steps.told = false;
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
    this.steps.begun = true;
    return this.#enqueue(async () => {
      const choice = await this.steps.choose([half]);
      this.#requireOpen();
      if (choice?.accepted === false) {
        if (half.kind === 'answer' || !this.steps.negotiated) this.fail(choice.reason);
        throw errorFor(choice.reason);
      }
      if (half.kind === 'offer') await this.steps.joinRestart(half.remote);
      this.steps.apply(half, false, fork);
    });
  }
}

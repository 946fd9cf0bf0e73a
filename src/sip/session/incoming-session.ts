import { randomInt } from 'node:crypto';
import { messageOf } from '../../util/log.js';
import { MAX_RINGING_MS } from '../limits.js';
import type { MessageParts } from '../message/message.js';
import { Dialog, type DialogId } from '../stack/dialog.js';
import { Failure } from '../stack/failure.js';
import type { ServerTransaction } from '../stack/server-transaction.js';
import { T1_MS, TIMEOUT_MS, Timer } from '../stack/timer.js';
import { warning } from '../stack/transactions.js';
import type { UserAgent } from '../stack/user-agent.js';
import { sdpBody, sdpOf, type Negotiator } from './negotiator.js';
import { Session } from './session.js';

/** Proxies give up on a call that has been silent for three minutes (RFC 3261 section 13.3.1.1). */
const REMINDER_MS = 60_000;

/** A call that we are offered (RFC 3261 section 13.3). */
export class IncomingSession extends Session {
  readonly #invite: ServerTransaction;
  readonly #dialog: Dialog;
  /** Unset when the INVITE has no offer. */
  readonly #answer?: Promise<string>;
  readonly #resend: Timer;
  readonly #prackDeadline: Timer;
  readonly #deadline: Timer;
  /** Our steps, in order: each waits until the one before has been sent and, if need be, acknowledged. */
  #steps = Promise.resolve();
  #reliableSequence = randomInt(1, 2 ** 30);
  #onPrack?: (prack: ServerTransaction) => void;
  #negotiated = false;

  /** Throws `Malformed` if the INVITE can make no dialog. */
  constructor(agent: UserAgent, invite: ServerTransaction, media: Negotiator) {
    super(agent, media, false);
    this.#invite = invite;
    this.#dialog = Dialog.answering(agent, invite);
    this.#resend = new Timer(agent.clock);
    this.#prackDeadline = new Timer(agent.clock);
    this.#deadline = new Timer(agent.clock);
    const offer = sdpOf(invite.request);
    this.offering = offer === undefined ? 'us' : 'them';
    // Media gets ready while the call rings, and a call that it cannot take is refused without waiting.
    this.#answer = offer === undefined ? undefined : media.answer(offer);
    this.#answer?.catch((error) => this.fail(Failure.from(error, 'media')));
    this.#dialog.listen((transaction) => this.#serve(transaction));
    invite.on('cancelled', () => this.#onWithdrawn());
    invite.respond(100);
    this.#deadline.start(MAX_RINGING_MS, () => {
      this.hangUp(480);
      this.emit('ended', new Failure('refused', `not answered in ${MAX_RINGING_MS / 1000} s`, 480));
    });
  }

  get id(): DialogId {
    return this.#dialog.id;
  }

  /** Tells the caller that the call is ringing (180) or queued (182). */
  alert(status: 180 | 182): void {
    this.#step(async () => {
      if (this.#invite.request.headers.includes('require', '100rel')) await this.#alertReliably(status);
      else this.#dialog.respond(this.#invite, status);
      if (!this.ended) this.#resend.start(REMINDER_MS, () => this.alert(status));
    });
  }

  accept(): void {
    this.#step(async () => {
      const sdp = await this.#describe();
      if (this.ended) return;
      this.#stopTimers();
      this.establish(this.#dialog, this.#invite.request, this.#invite.flow);
      this.confirm(this.#dialog, this.#invite, sdp);
    });
  }

  protected abandon(status: number): void {
    this.#stopTimers();
    this.#dialog.close();
    this.#invite.respond(status);
    this.emit('finished');
  }

  #step(action: () => Promise<void>): void {
    this.#steps = this.#steps
      .then(() => (this.#invite.answered ? undefined : action()))
      .catch((error) => this.fail(Failure.from(error, 'media')));
  }

  /** Our half of the first exchange, unless a reliable provisional response has carried it. */
  async #describe(): Promise<string | undefined> {
    if (this.#negotiated) return undefined;
    return this.#answer ?? this.media.offer();
  }

  /** RFC 3262. The first reliable response to an INVITE with no offer must carry ours (section 5). */
  async #alertReliably(status: number): Promise<void> {
    const offer = this.#answer ? undefined : await this.#describe();
    if (this.ended) return;
    const content: MessageParts = {
      headers: { Require: '100rel', RSeq: ++this.#reliableSequence },
      body: sdpBody(offer),
    };
    this.#dialog.respond(this.#invite, status, content);
    this.#resend.repeat(T1_MS, Infinity, () => this.#invite.repeat());
    this.#prackDeadline.start(TIMEOUT_MS, () =>
      this.fail(new Failure('timeout', 'the caller sent no PRACK')),
    );
    const prack = await new Promise<ServerTransaction>((resolve) => (this.#onPrack = resolve));
    this.#onPrack = undefined;
    this.#prackDeadline.stop();
    const sdp = sdpOf(prack.request);
    if (this.#negotiated && sdp !== undefined) return this.#answerInPrack(prack, sdp);
    prack.respond(200);
    if (offer === undefined) return;
    this.#negotiated = true;
    this.takeAnswer(sdp);
  }

  /** Once the first exchange is over, a PRACK may bring another offer (RFC 3262 section 5). */
  async #answerInPrack(prack: ServerTransaction, offer: string): Promise<void> {
    try {
      prack.respond(200, { body: sdpBody(await this.media.answer(offer)) });
    } catch (error) {
      prack.respond(488, warning(messageOf(error)));
    }
  }

  #serve(transaction: ServerTransaction): void {
    const { method, headers } = transaction.request;
    const awaited = `${this.#reliableSequence} ${this.#invite.request.sequence} INVITE`;
    if (method === 'PRACK' && this.#onPrack && headers.get('rack')?.replace(/\s+/g, ' ') === awaited)
      return this.#onPrack(transaction);
    this.serve(this.#dialog, transaction);
    // A caller may also give up with a BYE (RFC 3261 section 15.1.2).
    if (method === 'BYE') this.#invite.cancel(transaction.request);
  }

  #onWithdrawn(): void {
    this.#stopTimers();
    this.#dialog.close();
    this.drop();
  }

  #stopTimers(): void {
    this.#resend.stop();
    this.#prackDeadline.stop();
    this.#deadline.stop();
  }
}

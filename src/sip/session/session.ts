import { DIGITS } from '../../model/keypad.js';
import { Emitter } from '../../util/emitter.js';
import { log, messageOf } from '../../util/log.js';
import { bodyOfType } from '../message/body.js';
import type { MessageParts, Fields, Message, Request, Response } from '../message/message.js';
import { parseCount, parseValue } from '../message/syntax.js';
import type { Dialog, DialogId } from '../stack/dialog.js';
import type { Flow } from '../stack/environment.js';
import { Failure } from '../stack/failure.js';
import type { ServerTransaction } from '../stack/server-transaction.js';
import { TIMEOUT_MS, Timer } from '../stack/timer.js';
import { warning } from '../stack/transactions.js';
import type { RequestHandler, UserAgent } from '../stack/user-agent.js';
import { Fork } from './fork.js';
import { isBlank, sdpBody, sdpOf, type Negotiator } from './negotiator.js';
import { SessionTimer } from './session-timer.js';

/** The key press in an INFO, in either of the two formats that phones use; no RFC defines them. */
function digitOf(info: Request): string | undefined {
  const relayed = bodyOfType(info, 'application/dtmf-relay')?.toString() ?? '';
  const signal =
    /^signal *= *(\S+)/im.exec(relayed)?.[1] ?? bodyOfType(info, 'application/dtmf')?.toString().trim();
  if (!signal) return undefined;
  // Some phones send the event code in place of the key.
  return /^\d+$/.test(signal)
    ? DIGITS[Number(signal)]
    : DIGITS.split('').find((key) => key === signal.toUpperCase());
}

interface Events {
  /** A provisional response to our INVITE, other than 100. */
  progress: [status: number, phrase: string];
  /** The far end took our call. */
  answered: [];
  /** A key press that came by INFO. */
  digit: [digit: string];
  /** Not sent for `hangUp`. With no failure, the far end hung up. */
  ended: [failure?: Failure];
  /** The last event: nothing more needs the network. */
  finished: [];
}

/** What a call is once it has been answered, whoever placed it: changes, refreshes and its end. */
export abstract class Session extends Emitter<Events> {
  protected readonly agent: UserAgent;
  protected readonly media: Negotiator;
  protected readonly timer: SessionTimer;
  /** Whose offer awaits its answer. There is at most one at a time (RFC 3264 section 4). */
  protected offering?: 'us' | 'them';
  readonly #backOff: Timer;
  readonly #ownsCallId: boolean;
  readonly #handlers = new Map<string, RequestHandler>();
  #dialog?: Dialog;
  /** What the far end has said to our re-INVITE, until its final response. */
  #change?: Fork;
  #releaseFlow?: () => void;
  #ended = false;
  #allowsUpdate = false;
  #wantsOffer = false;
  #backingOff = false;
  /** The far end's last INVITE, from our 2xx until its ACK. */
  #unacknowledged?: ServerTransaction;

  /** Refuses an INVITE or UPDATE that we cannot take whatever its media, and says whether it did. */
  static refuses(transaction: ServerTransaction): boolean {
    if (hasUsableBody(transaction.request)) return SessionTimer.refuses(transaction);
    transaction.respond(415, { headers: { Accept: 'application/sdp' } });
    return true;
  }

  protected constructor(agent: UserAgent, media: Negotiator, ownsCallId: boolean) {
    super();
    this.agent = agent;
    this.media = media;
    this.#ownsCallId = ownsCallId;
    this.#backOff = new Timer(agent.clock);
    this.timer = new SessionTimer(
      agent.clock,
      () => this.#refresh(),
      () => this.fail(new Failure('timeout', 'the far end stopped refreshing the session')),
    );
  }

  /** Known from the start, but for the far end's tag in a call that we place. */
  abstract get id(): DialogId;

  /** Unset until the call is answered. */
  get dialog(): Dialog | undefined {
    return this.#dialog;
  }

  /** Hands on the requests with this method that come once the call is answered. */
  handle(method: string, handler: RequestHandler): void {
    this.#handlers.set(method, handler);
  }

  /** Ends the call in whichever way its state needs. `status` refuses a call that we have not answered. */
  hangUp(status = 603): void {
    if (!this.#stop()) return;
    if (!this.#dialog) return this.abandon(status);
    const dialog = this.#dialog;
    const sayBye = (): void => void this.bye(dialog).then(() => this.emit('finished'));
    // A BYE must not overtake the 2xx that makes the dialog (RFC 3261 section 15).
    if (!this.#unacknowledged) return sayBye();
    this.#unacknowledged.on('acknowledged', sayBye);
    this.#unacknowledged.on('unacknowledged', sayBye);
  }

  /** Sends a new offer as soon as one is allowed. */
  renegotiate(): void {
    this.#wantsOffer = true;
    this.offerIfWanted();
  }

  protected get ended(): boolean {
    return this.#ended;
  }

  protected get requestHeaders(): Fields {
    return { ...this.agent.capabilities, ...this.timer.requestHeaders };
  }

  /** Ends a call that has not been answered, and emits `finished` in the end. */
  protected abstract abandon(status: number): void;

  /** `message` is the far end's INVITE or 2xx. */
  protected establish(dialog: Dialog, message: Message, flow: Flow): void {
    // A connection must not be closed as idle while it may be the far end's only way to us.
    this.#releaseFlow = flow.onClose(() => {});
    this.#dialog = dialog;
    this.#allowsUpdate = message.headers.includes('allow', 'UPDATE');
  }

  /** Ends the call from our side, because of a fault. */
  protected fail(failure: Failure): void {
    if (this.#ended) return;
    this.hangUp(failure.kind === 'media' ? 488 : 500);
    this.emit('ended', failure);
  }

  /** The far end has ended the call. */
  protected drop(failure?: Failure): void {
    this.#dialog?.close();
    if (!this.#stop()) return;
    this.emit('ended', failure);
    this.emit('finished');
  }

  /** Says whether the call was still going. */
  #stop(): boolean {
    if (this.#ended) return false;
    this.timer.stop();
    this.#backOff.stop();
    this.#releaseFlow?.();
    return (this.#ended = true);
  }

  protected async bye(dialog: Dialog): Promise<void> {
    await dialog.request('BYE').catch((error) => log.sip.debug(`BYE failed: ${messageOf(error)}`));
    dialog.close();
  }

  /** Takes the answer to our offer. An unusable one ends the call (RFC 3261 section 13.2.2.4). */
  protected takeAnswer(sdp: string | undefined, fork?: Fork): void {
    this.offering = undefined;
    if (this.#ended) return;
    try {
      this.media.takeAnswer(sdp, fork?.name);
    } catch (error) {
      this.fail(Failure.from(error, 'media'));
    }
  }

  /** Sends the 2xx to an INVITE or UPDATE. If `offering` is ours, `sdp` is an offer that the ACK will answer. */
  protected confirm(dialog: Dialog, transaction: ServerTransaction, sdp: string | undefined): void {
    const headers = { ...this.agent.capabilities, ...this.timer.grant(transaction.request) };
    if (transaction.request.method === 'INVITE') this.#awaitAck(transaction, this.offering === 'us');
    if (this.offering === 'them' && sdp !== undefined) this.offering = undefined;
    dialog.respond(transaction, 200, { headers, body: sdpBody(sdp) });
    this.offerIfWanted();
  }

  /** Serves a request inside one of the call's dialogs. `fork` is for one whose INVITE of ours is still open. */
  protected serve(dialog: Dialog, transaction: ServerTransaction, fork = this.#change): void {
    const { method } = transaction.request;
    const handler = dialog === this.#dialog ? this.#handlers.get(method) : undefined;
    if (handler) return handler(transaction);
    // A second phone that has answered may speak before our BYE reaches it.
    const hasLost = this.#dialog !== undefined && dialog !== this.#dialog;
    if (method === 'BYE') {
      transaction.respond(200);
      if (dialog === this.#dialog) this.drop();
    } else if (this.#ended || hasLost || method === 'PRACK') transaction.respond(481);
    else if (method === 'INVITE' || method === 'UPDATE') this.#serveChange(dialog, transaction, fork);
    else if (method === 'INFO') this.#serveInfo(transaction);
    else transaction.respond(method === 'OPTIONS' ? 200 : 405, { headers: this.agent.capabilities });
  }

  #awaitAck(invite: ServerTransaction, bringsAnswer: boolean): void {
    this.#unacknowledged = invite;
    invite.on('acknowledged', (ack) => {
      if (this.#unacknowledged !== invite) return;
      this.#unacknowledged = undefined;
      if (bringsAnswer) this.takeAnswer(sdpOf(ack));
      this.offerIfWanted();
    });
    invite.on('unacknowledged', () => {
      if (this.#unacknowledged !== invite) return;
      this.#unacknowledged = undefined;
      this.fail(new Failure('timeout', `the far end did not confirm our answer in ${TIMEOUT_MS / 1000} s`));
    });
  }

  /** RFC 3261 section 14.2, and RFC 3311 section 5.2. */
  #serveChange(dialog: Dialog, transaction: ServerTransaction, fork: Fork | undefined): void {
    const offer = sdpOf(transaction.request);
    const isInvite = transaction.request.method === 'INVITE';
    if (Session.refuses(transaction)) return;
    if (!isInvite && offer === undefined) return this.confirm(dialog, transaction, undefined);
    if (!isInvite && fork?.answered) return void this.#takeChange(dialog, transaction, fork);
    if (this.offering === 'us') return transaction.respond(491);
    if (this.offering || (isInvite && !this.#dialog))
      return transaction.respond(500, { headers: { 'Retry-After': Math.ceil(Math.random() * 10) } });

    if (isInvite) transaction.respond(100);
    this.offering = offer === undefined ? 'us' : 'them';
    void this.#takeChange(dialog, transaction).then((taken) => {
      if (taken) return;
      this.offering = undefined;
      this.offerIfWanted();
    });
  }

  /** Answers a request's offer, or makes ours if it has none. Says whether a 2xx was sent. */
  async #takeChange(dialog: Dialog, transaction: ServerTransaction, fork?: Fork): Promise<boolean> {
    const offer = sdpOf(transaction.request);
    const cancel = new AbortController();
    transaction.on('cancelled', () => cancel.abort());
    try {
      const sdp = await (offer === undefined
        ? this.media.offer({ everything: true })
        : this.media.answer(offer, { fork: fork?.name, signal: cancel.signal }));
      if (!this.#ended && !transaction.answered) {
        this.confirm(dialog, transaction, sdp);
        return true;
      }
      transaction.respond(487);
      if (offer === undefined) this.media.withdrawOffer(false);
    } catch (error) {
      transaction.respond(this.#ended ? 487 : 488, warning(messageOf(error)));
    }
    return false;
  }

  #serveInfo(transaction: ServerTransaction): void {
    const digit = digitOf(transaction.request);
    const isKnown = digit !== undefined || transaction.request.body.length === 0;
    transaction.respond(isKnown ? 200 : 415, {
      headers: { Accept: 'application/dtmf-relay, application/dtmf' },
    });
    if (digit) this.emit('digit', digit);
  }

  protected offerIfWanted(): void {
    const dialog = this.#dialog;
    if (!dialog || !this.#wantsOffer || this.#ended) return;
    if (this.offering || this.#unacknowledged || this.#backingOff) return;
    this.#wantsOffer = false;
    this.offering = 'us';
    this.media.offer().then(
      (sdp) => this.#ended || this.#reinvite(dialog, { headers: this.requestHeaders, body: sdpBody(sdp) }),
      (error) => this.fail(Failure.from(error, 'media')),
    );
  }

  #reinvite(dialog: Dialog, content: MessageParts): void {
    let answered = false;
    const request = dialog.send('INVITE', content, {
      response: (response) => {
        if (response.status < 200) return this.#onChangeProgress(dialog, response);
        if (response.status < 300) void dialog.acknowledge(response, request.credentials);
        if (!answered && !this.#ended) this.#onOfferOutcome(response);
        answered = true;
      },
      failure: (failure) => this.fail(failure),
    });
  }

  #onChangeProgress(dialog: Dialog, response: Response): void {
    if (response.status === 100 || this.#ended) return;
    if (this.#change?.sequence !== response.sequence) {
      this.#change?.drop();
      this.#change = new Fork(dialog, response, this.media);
    }
    if (this.#change.acknowledge(response)) this.#change.follow(response);
  }

  #onOfferOutcome(response: Response): void {
    const fork = this.#change;
    this.offering = this.#change = undefined;
    if (response.status >= 300) fork?.drop();
    if (response.status < 300) {
      this.timer.confirm(response);
      this.takeAnswer(sdpOf(response), fork);
    } else if (this.timer.lengthen(response)) this.#wantsOffer = true;
    else if (response.status === 491 || (response.status === 500 && response.headers.get('retry-after')))
      this.#offerLater(parseCount(response.headers.get('retry-after')?.split(/[ ;(]/)[0]));
    else if (!this.#failIfGone(response)) this.media.withdrawOffer(true);
    this.offerIfWanted();
  }

  /** After glare the two ends wait for different times, so that one gets in first (RFC 3261 section 14.1). */
  #offerLater(askedSeconds = 0): void {
    this.#backingOff = true;
    const glareMs = this.#ownsCallId ? 2100 + Math.random() * 1900 : Math.random() * 2000;
    this.#backOff.start(Math.max(glareMs, Math.min(askedSeconds * 1000, TIMEOUT_MS)), () => {
      this.#backingOff = false;
      this.renegotiate();
    });
  }

  #refresh(): void {
    if (!this.#allowsUpdate) return this.renegotiate();
    this.#dialog?.request('UPDATE', { headers: this.requestHeaders }).then(
      (response) => {
        if (this.#ended) return;
        if (response.status < 300) this.timer.confirm(response);
        else if (this.timer.lengthen(response)) this.#refresh();
        else if (!this.#failIfGone(response)) this.renegotiate();
      },
      (error) => this.fail(Failure.from(error, 'network')),
    );
  }

  /** RFC 3261 section 12.2.1.2. */
  #failIfGone({ status }: Response): boolean {
    if (status !== 408 && status !== 481) return false;
    this.fail(new Failure('timeout', `the far end is no longer in the call (${status})`));
    return true;
  }
}

/** RFC 3261 section 8.2.3. */
function hasUsableBody({ headers, body }: Message): boolean {
  const { value: type } = parseValue(headers.get('content-type'));
  const handling = parseValue(headers.get('content-disposition')).parameters.get('handling')?.toLowerCase();
  return (
    isBlank(body) || type === 'application/sdp' || type.startsWith('multipart/') || handling === 'optional'
  );
}

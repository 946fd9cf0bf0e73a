import { MAX_EARLY_DIALOGS } from '../limits.js';
import type { Fields, Response } from '../message/message.js';
import { tagOf } from '../message/name-address.js';
import { Dialog, type DialogId } from '../stack/dialog.js';
import type { Flow } from '../stack/environment.js';
import { Failure } from '../stack/failure.js';
import type { OutgoingRequest } from '../stack/outgoing-request.js';
import type { Identity, UserAgent } from '../stack/user-agent.js';
import { Fork } from './fork.js';
import { sdpBody, sdpOf, type Negotiator } from './negotiator.js';
import { Session } from './session.js';

/** Early Dialog Terminated (RFC 6228). */
const FORK_ENDED = 199;

/** What sets the INVITE of one call apart from the account's others. */
export interface Invitation {
  readonly headers?: Fields;
  readonly identity?: Identity;
  /** False takes a 3xx for the call's refusal. */
  readonly followRedirects?: boolean;
}

/** A call that we place (RFC 3261 section 13.2). */
export class OutgoingSession extends Session {
  readonly #origin: Dialog;
  readonly #headers?: Fields;
  readonly #followsRedirects: boolean;
  /** The phones that a proxy has rung for our INVITE, by their tags. */
  readonly #forks = new Map<string, Fork>();
  /** Those that have sent a 2xx. The first has the call. */
  readonly #accepted = new Set<Fork>();
  #invite?: OutgoingRequest;

  constructor(
    agent: UserAgent,
    target: string,
    media: Negotiator,
    { headers, identity, followRedirects = true }: Invitation = {},
  ) {
    super(agent, media, true);
    this.#origin = Dialog.toward(agent, target, target, identity);
    this.#headers = headers;
    this.#followsRedirects = followRedirects;
    this.offering = 'us';
    media.offer().then(
      (offer) => this.ended || this.#send(offer),
      (error) => this.fail(Failure.from(error, 'media')),
    );
  }

  get id(): DialogId {
    return (this.dialog ?? this.#origin).id;
  }

  protected abandon(): void {
    if (this.#invite) this.#invite.cancel();
    else this.emit('finished');
  }

  #send(offer: string): void {
    const content = { headers: { ...this.requestHeaders, ...this.#headers }, body: sdpBody(offer) };
    const invite = this.#origin.send('INVITE', content, {
      response: (response, flow) => {
        if (response.status < 200) this.#onProvisional(response);
        else if (response.status < 300) this.#onSuccess(response, flow, invite);
        else if (this.#mayRetry(response)) this.#send(offer);
        else this.#onFailure(Failure.refusal(response, Object.keys(invite.credentials).length > 0));
      },
      failure: (failure) => (this.#mayRetry() ? this.#send(offer) : this.#onFailure(failure)),
    });
    this.#invite = invite;
  }

  #mayRetry(refusal?: Response): boolean {
    this.#closeEarlyForks();
    if (this.ended) return false;
    return (
      (refusal !== undefined && this.timer.lengthen(refusal)) ||
      (this.#followsRedirects && this.#origin.redirect(refusal))
    );
  }

  #onFailure(failure: Failure): void {
    this.#closeEarlyForks();
    if (this.ended) this.emit('finished');
    else this.drop(failure);
  }

  #onProvisional(response: Response): void {
    if (response.status === 100) return;
    const tag = tagOf(response.to);
    if (!this.#forks.has(tag) && this.#forks.size >= MAX_EARLY_DIALOGS) return;
    const fork = this.#forkOf(response);
    if (!fork.acknowledge(response) || this.ended) return;
    if (response.status === FORK_ENDED) return fork.drop();
    fork.follow(response);
    if (!this.ended) this.emit('progress', response.status, response.reason);
  }

  #onSuccess(response: Response, flow: Flow, invite: OutgoingRequest): void {
    const isLate = this.#accepted.size > 0;
    if (isLate && !this.#forks.has(tagOf(response.to)) && this.#forks.size >= MAX_EARLY_DIALOGS) return;
    const fork = this.#forkOf(response);
    const isRepeat = this.#accepted.has(fork);
    if (!isRepeat) fork.dialog.confirm(response);
    this.#accepted.add(fork);
    void fork.dialog.acknowledge(response, invite.credentials);
    if (isRepeat) return;
    this.#closeEarlyForks();
    // A second phone has answered too, or this 2xx has crossed our CANCEL.
    if (isLate) return void this.bye(fork.dialog);
    if (this.ended) return void this.bye(fork.dialog).then(() => this.emit('finished'));

    this.establish(fork.dialog, response, flow);
    this.timer.confirm(response);
    this.takeAnswer(sdpOf(response), fork);
    if (this.ended) return;
    this.emit('answered');
    this.offerIfWanted();
  }

  #forkOf(response: Response): Fork {
    const known = this.#forks.get(tagOf(response.to));
    if (known && (this.#accepted.has(known) || known.sequence === response.sequence)) return known;
    known?.drop();
    const fork = new Fork(this.#origin.fork(response), response, this.media);
    fork.dialog.listen((transaction) => {
      const isEarly = !this.#accepted.has(fork);
      this.serve(fork.dialog, transaction, isEarly ? fork : undefined);
      if (isEarly && transaction.request.method === 'BYE') fork.drop();
    });
    this.#forks.set(tagOf(response.to), fork);
    return fork;
  }

  #closeEarlyForks(): void {
    for (const [tag, fork] of this.#forks) {
      if (this.#accepted.has(fork)) continue;
      // A 2xx settles the media by itself.
      if (this.#accepted.size === 0) fork.drop();
      fork.dialog.close();
      this.#forks.delete(tag);
    }
  }
}

import { log, messageOf } from '../../util/log.js';
import { MAX_FORKS } from '../limits.js';
import type { Fields, Response } from '../message/message.js';
import { tagOf } from '../message/name-address.js';
import { parseCount } from '../message/syntax.js';
import { Dialog, type DialogId } from '../stack/dialog.js';
import type { Flow } from '../stack/environment.js';
import { Failure } from '../stack/failure.js';
import type { OutgoingRequest } from '../stack/outgoing-request.js';
import type { Identity, UserAgent } from '../stack/user-agent.js';
import { sdpBody, sdpOf, type Negotiator } from './negotiator.js';
import { Session } from './session.js';

/** One of the phones that a proxy may ring for our INVITE. */
interface Fork {
  readonly dialog: Dialog;
  /** The CSeq of the INVITE that it answers. One sent again, as after a challenge, starts afresh. */
  readonly sequence: number;
  answer?: string;
  /** The RSeq of its last reliable provisional response. */
  reliableSequence?: number;
  accepted?: boolean;
}

/** What sets the INVITE of one call apart from the account's others. */
export interface Invitation {
  readonly headers?: Fields;
  readonly identity?: Identity;
}

/** A call that we place (RFC 3261 section 13.2). */
export class OutgoingSession extends Session {
  readonly #origin: Dialog;
  readonly #headers?: Fields;
  readonly #forks = new Map<string, Fork>();
  /** The fork whose answer the media follows. */
  #heard?: Fork;
  #invite?: OutgoingRequest;

  constructor(agent: UserAgent, target: string, media: Negotiator, { headers, identity }: Invitation = {}) {
    super(agent, media, true);
    this.#origin = Dialog.toward(agent, target, target, identity);
    this.#headers = headers;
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
        else this.#onFailure(Failure.refusal(response));
      },
      failure: (failure) => (this.#mayRetry() ? this.#send(offer) : this.#onFailure(failure)),
    });
    this.#invite = invite;
  }

  #mayRetry(refusal?: Response): boolean {
    this.#closeEarlyForks();
    if (this.ended) return false;
    return (refusal !== undefined && this.timer.lengthen(refusal)) || this.#origin.redirect(refusal);
  }

  #onFailure(failure: Failure): void {
    this.#closeEarlyForks();
    if (this.ended) this.emit('finished');
    else this.drop(failure);
  }

  #onProvisional(response: Response): void {
    if (response.status === 100) return;
    const tag = tagOf(response.to);
    if (!this.#forks.has(tag) && this.#forks.size >= MAX_FORKS) return;
    const fork = this.#forkOf(response);
    if (!this.#acknowledgeProvisional(fork, response) || this.ended) return;
    if (sdpOf(response) !== undefined) this.#follow(fork, response);
    if (!this.ended) this.emit('progress', response.status, response.reason);
  }

  /** Sends PRACK if the response asks for it, and says whether the response is new (RFC 3262 section 4). */
  #acknowledgeProvisional(fork: Fork, { headers, sequence }: Response): boolean {
    const number = parseCount(headers.get('rseq'));
    if (!number || !headers.includes('require', '100rel')) return true;
    if (fork.reliableSequence !== undefined && number !== fork.reliableSequence + 1) return false;
    fork.reliableSequence = number;
    fork.dialog
      .request('PRACK', { headers: { RAck: `${number} ${sequence} INVITE` } })
      .catch((error) => log.sip.debug(`PRACK failed: ${messageOf(error)}`));
    return true;
  }

  #onSuccess(response: Response, flow: Flow, invite: OutgoingRequest): void {
    const isLate = [...this.#forks.values()].some(({ accepted }) => accepted);
    if (isLate && !this.#forks.has(tagOf(response.to)) && this.#forks.size >= MAX_FORKS) return;
    const fork = this.#forkOf(response);
    const isRepeat = fork.accepted;
    if (!isRepeat) fork.dialog.confirm(response);
    fork.accepted = true;
    void fork.dialog.acknowledge(response, invite.credentials);
    if (isRepeat) return;
    this.#closeEarlyForks();
    // A second phone has answered too, or this 2xx has crossed our CANCEL.
    if (isLate) return void this.bye(fork.dialog);
    if (this.ended) return void this.bye(fork.dialog).then(() => this.emit('finished'));

    this.establish(fork.dialog, response, flow);
    this.timer.confirm(response);
    this.#follow(fork, response);
    if (this.ended) return;
    this.emit('answered');
    this.offerIfWanted();
  }

  /** Points the media at this fork. A 2xx may leave out an answer that it has given before. */
  #follow(fork: Fork, response: Response): void {
    const answer = sdpOf(response) ?? fork.answer;
    if (fork === this.#heard && answer === fork.answer) return;
    this.#heard = fork;
    fork.answer = answer;
    this.takeAnswer(answer);
  }

  #forkOf(response: Response): Fork {
    const known = this.#forks.get(tagOf(response.to));
    if (known && (known.accepted || known.sequence === response.sequence)) return known;
    const dialog = this.#origin.fork(response);
    dialog.listen((transaction) => this.serve(dialog, transaction));
    const fork = { dialog, sequence: response.sequence };
    this.#forks.set(tagOf(response.to), fork);
    return fork;
  }

  #closeEarlyForks(): void {
    for (const [tag, fork] of this.#forks) {
      if (fork.accepted) continue;
      fork.dialog.close();
      this.#forks.delete(tag);
    }
  }
}

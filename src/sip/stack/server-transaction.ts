import { Emitter } from '../../util/emitter.js';
import type { MessageParts, Request } from '../message/message.js';
import { tagOf } from '../message/name-address.js';
import { Responder } from '../message/response.js';
import type { Flow, TimerClock } from './environment.js';
import { T1_MS, T2_MS, TIMEOUT_MS, Timer } from './timer.js';
import { randomToken } from './token.js';

/** Only an INVITE has any. */
interface Events {
  /** A CANCEL, or a BYE, came before the final response, and 487 has been sent. */
  cancelled: [by: Request];
  /** The ACK of a 2xx came. */
  acknowledged: [ack: Request];
  /** A 2xx was repeated for 32 s, and no ACK came. */
  unacknowledged: [];
}

/** All that is kept of a transaction that waits for nothing: enough to answer its repeats. */
export interface FinishedTransaction {
  readonly branch: string;
  readonly tag: string;
  readonly status: number;
  /** Unset for an INVITE: its ACK has shown that the response arrived. */
  readonly response?: string;
}

/** A request that came in. Repeats of it are absorbed, and responses are repeated (RFC 3261 section 17.2). */
export class ServerTransaction extends Emitter<Events> {
  /** Our tag in the To of its responses. */
  readonly tag: string;
  readonly #send: (bytes: Buffer) => void;
  readonly #onEnd: (outcome?: FinishedTransaction) => void;
  readonly #resend: Timer;
  readonly #deadline: Timer;
  readonly #responder: Responder;
  #last?: Buffer;
  #status = 0;
  #awaitsAck = false;

  constructor(
    readonly request: Request,
    readonly flow: Flow,
    clock: TimerClock,
    send: (bytes: Buffer) => void,
    onEnd: (outcome?: FinishedTransaction) => void,
  ) {
    super();
    this.tag = tagOf(request.to) || randomToken();
    this.#responder = new Responder(request, flow.remote);
    this.#send = send;
    this.#onEnd = onEnd;
    this.#resend = new Timer(clock);
    this.#deadline = new Timer(clock);
  }

  /** A final response has been sent. */
  get answered(): boolean {
    return this.#status >= 200;
  }

  /** No call waits for it: it stays only for the ACK of its refusal. */
  get refused(): boolean {
    return this.#status >= 300;
  }

  /** Does nothing after a final response. */
  respond(status: number, content?: MessageParts): void {
    if (this.answered) return;
    this.#status = status;
    this.#last = this.#responder.format(status, this.tag, content);
    this.repeat();
    if (!this.answered) return;
    if (this.request.method === 'INVITE') this.#awaitAck();
    else this.#settle(this.#last.toString());
  }

  /** Sends the last response again. */
  repeat(): void {
    if (this.#last) this.#send(this.#last);
  }

  cancel(by: Request): void {
    if (this.answered) return;
    this.respond(487);
    this.emit('cancelled', by);
  }

  acknowledge(ack: Request): void {
    const accepted = this.#status < 300;
    const isOurs = tagOf(ack.to) === this.tag || (!accepted && ack.via.branch === this.request.via.branch);
    if (!this.#awaitsAck || !isOurs) return;
    this.#awaitsAck = false;
    this.#settle();
    if (accepted) this.emit('acknowledged', ack);
  }

  end(outcome?: FinishedTransaction): void {
    this.#resend.stop();
    this.#deadline.stop();
    this.#onEnd(outcome);
  }

  #settle(response?: string): void {
    this.end({ branch: this.request.via.branch, tag: this.tag, status: this.#status, response });
  }

  #awaitAck(): void {
    const accepted = this.#status < 300;
    this.#awaitsAck = true;
    // A 2xx is repeated on every transport, because a later hop may be UDP (section 13.3.1.4).
    if (accepted || this.flow.transport === 'udp') this.#resend.repeat(T1_MS, T2_MS, () => this.repeat());
    this.#deadline.start(TIMEOUT_MS, () => {
      this.end();
      if (accepted) this.emit('unacknowledged');
    });
  }
}

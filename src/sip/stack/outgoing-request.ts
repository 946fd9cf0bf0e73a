import type { Content, Fields, Response } from '../message/message.js';
import { Authorization } from './authorization.js';
import type { ClientTransaction, Draft, ResponseListener } from './client-transaction.js';
import type { Login } from './digest.js';
import type { Flow } from './environment.js';
import { Failure } from './failure.js';
import type { Transactions } from './transactions.js';

/** What a request needs from the dialog that sends it. */
export interface Sender {
  readonly transactions: Transactions;
  readonly logins: readonly Login[];
  /** The ways to the next hop, best first. Each is opened only when its turn comes. */
  ways(): Promise<(() => Promise<Flow>)[]>;
  /** A draft with a new branch and the next sequence number. */
  draft(method: string, flow: Flow): Draft;
  mayAuthenticate(flow: Flow): boolean;
}

/** Content that may depend on the flow, as a Contact does. */
export type ContentSource = Content | ((flow: Flow) => Content);

const IGNORE: ResponseListener = { response() {}, failure() {} };

/** Sees one request through: it answers challenges, and tries the next server when one fails (RFC 3263). */
export class OutgoingRequest {
  readonly #sender: Sender;
  readonly #method: string;
  readonly #content: ContentSource;
  readonly #listener: ResponseListener;
  readonly #authorization: Authorization;
  #ways?: (() => Promise<Flow>)[];
  #transaction?: ClientTransaction;
  #credentials: Fields = {};
  #cancel?: 'wanted' | 'sent';

  constructor(sender: Sender, method: string, content: ContentSource, listener: ResponseListener) {
    this.#sender = sender;
    this.#method = method;
    this.#content = content;
    this.#listener = listener;
    this.#authorization = new Authorization(sender.logins);
    void this.#attempt();
  }

  /** The authorization headers last sent, which the ACK of a 2xx repeats (RFC 3261 section 13.2.2.4). */
  get credentials(): Fields {
    return this.#credentials;
  }

  /** Cancels an INVITE, as soon as a provisional response allows it (RFC 3261 section 9.1). */
  cancel(): void {
    this.#cancel ??= 'wanted';
    const invite = this.#transaction;
    if (this.#cancel === 'sent' || !invite?.proceeding) return;
    this.#cancel = 'sent';
    invite.limitWait();
    const draft = { ...invite.draft, method: 'CANCEL', headers: {}, body: undefined };
    try {
      this.#sender.transactions.start(draft, invite.flow, IGNORE);
    } catch {
      // The INVITE runs out by itself.
    }
  }

  /** Sends on `flow`, or else by the next way. */
  async #attempt(flow?: Flow): Promise<void> {
    this.#transaction = undefined;
    try {
      this.#ways ??= await this.#sender.ways();
      flow ??= await this.#ways.shift()?.();
      if (!flow || this.#cancel) throw new Failure('network', 'the request was not sent');
      this.#send(flow);
    } catch (error) {
      this.#onFailure(Failure.from(error, 'network'));
    }
  }

  #send(flow: Flow): void {
    const { headers, body } = typeof this.#content === 'function' ? this.#content(flow) : this.#content;
    const draft = this.#sender.draft(this.#method, flow);
    this.#credentials = this.#authorization.headers({
      method: draft.method,
      uri: draft.uri,
      body: body?.text,
    });
    this.#transaction = this.#sender.transactions.start(
      { ...draft, headers: { ...draft.headers, ...headers, ...this.#credentials }, body },
      flow,
      { response: (response) => this.#onResponse(response, flow), failure: (why) => this.#onFailure(why) },
    );
  }

  #onResponse(response: Response, flow: Flow): void {
    const { status } = response;
    const challenged = (status === 401 || status === 407) && this.#sender.mayAuthenticate(flow);
    if (this.#cancel) this.cancel();
    else if (challenged && this.#authorization.learn(response)) return void this.#attempt(flow);
    else if (status === 503 && this.#ways?.length) return void this.#attempt();
    this.#listener.response(response, flow);
  }

  #onFailure(failure: Failure): void {
    if (this.#ways?.length && !this.#cancel && !this.#transaction?.proceeding) void this.#attempt();
    else this.#listener.failure(failure);
  }
}

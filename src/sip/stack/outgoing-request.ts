import type { MessageParts, Fields, Response } from '../message/message.js';
import { Authorization } from './authorization.js';
import {
  formatDraft,
  type ClientTransaction,
  type ReadyRequest,
  type ResponseListener,
} from './client-transaction.js';
import type { Login } from './digest.js';
import type { Flow, Network } from './environment.js';
import { Failure } from './failure.js';
import type { Way, Ways } from './next-hop.js';
import type { Transactions } from './transactions.js';

/** What a request needs from the dialog that sends it. */
export interface Sender {
  readonly transactions: Transactions;
  readonly network: Network;
  readonly logins: readonly Login[];
  ways(): Promise<Ways>;
  /** A draft with a new branch and the next sequence number, which is not used up until `count`. */
  draft(flow: Flow, carrier: Flow): ReadyRequest;
  count(): void;
  mayAuthenticate(flow: Flow): boolean;
}

/** Content that may depend on the flow, as a Contact does. */
export type ContentSource = MessageParts | ((flow: Flow) => MessageParts);

/** RFC 3261 section 18.1.1. A larger one may be cut into fragments, which many NATs drop. */
const LARGEST_DATAGRAM_BYTES = 1300;

const IGNORE: ResponseListener = { response() {}, failure() {} };

/** Sees one request through: it answers challenges, and tries the next server when one fails (RFC 3263). */
export class OutgoingRequest {
  readonly #sender: Sender;
  readonly #content: ContentSource;
  readonly #listener: ResponseListener;
  readonly #authorization: Authorization;
  #ways?: Way[];
  #rival?: Way;
  #mayUseTcp = true;
  #transaction?: ClientTransaction;
  #credentials: Fields = {};
  #cancel?: 'wanted' | 'sent';

  constructor(sender: Sender, content: ContentSource, listener: ResponseListener) {
    this.#sender = sender;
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

  /** Sends by this way, or else by the next. */
  async #attempt(way?: Way): Promise<void> {
    this.#transaction = undefined;
    try {
      if (!this.#ways) {
        const { ranked, rival } = await this.#sender.ways();
        this.#ways = [...ranked];
        this.#rival = rival;
      }
      const flow = await (way ?? this.#ways.shift())?.();
      if (!flow) throw new Failure('network', 'the request was not sent');
      await this.#send(flow);
    } catch (error) {
      this.#onFailure(Failure.from(error, 'network'));
    }
  }

  async #send(flow: Flow): Promise<void> {
    const sender = this.#sender;
    const { headers, body } = typeof this.#content === 'function' ? this.#content(flow) : this.#content;
    const bare = sender.draft(flow, flow);
    this.#credentials = this.#authorization.headers({ method: bare.method, uri: bare.uri, body: body?.text });
    const fill = (draft: ReadyRequest): ReadyRequest => ({
      ...draft,
      headers: { ...draft.headers, ...headers, ...this.#credentials },
      body,
    });
    let draft = fill(bare);
    let carrier = flow;
    if (flow.transport === 'udp' && this.#prefersTcp(draft)) {
      carrier = (await sender.network.openBeside(flow)) ?? flow;
      draft = fill(sender.draft(flow, carrier));
    }
    if (this.#cancel) throw new Failure('network', 'the request was not sent');
    sender.count();
    const again = (): Promise<Flow> =>
      flow.closed && flow.hop ? sender.network.open(flow.hop) : Promise.resolve(flow);
    this.#transaction = sender.transactions.start(
      draft,
      carrier,
      {
        response: (response, arrival) => this.#onResponse(response, arrival, again),
        failure: (failure) => {
          if (carrier === flow || failure.kind !== 'network' || this.#transaction?.proceeding)
            return this.#onFailure(failure);
          this.#mayUseTcp = false;
          void this.#attempt(again);
        },
      },
      this.#rival,
    );
  }

  /** A REGISTER has to open the way that it names, and a NAT lets no connection through to a peer behind it. */
  #prefersTcp(draft: ReadyRequest): boolean {
    if (!this.#mayUseTcp || this.#rival || draft.method === 'REGISTER') return false;
    return formatDraft(draft).length > LARGEST_DATAGRAM_BYTES;
  }

  #onResponse(response: Response, flow: Flow, again: Way): void {
    const { status } = response;
    const challenged = (status === 401 || status === 407) && this.#sender.mayAuthenticate(flow);
    if (this.#cancel) this.cancel();
    else if (challenged && this.#authorization.learn(response)) return void this.#attempt(again);
    else if (status === 503 && this.#ways?.length) return void this.#attempt();
    // So says a proxy that has left the dialog, and that we took for the peer.
    else if (status === 404 && this.#rival) return this.#tryRival();
    this.#listener.response(response, flow);
  }

  #onFailure(failure: Failure): void {
    if (this.#cancel || this.#transaction?.proceeding) this.#listener.failure(failure);
    else if (this.#ways?.length) void this.#attempt();
    else if (this.#rival && failure.kind !== 'timeout') this.#tryRival();
    else this.#listener.failure(failure);
  }

  #tryRival(): void {
    const rival = this.#rival;
    this.#rival = undefined;
    void this.#attempt(rival);
  }
}

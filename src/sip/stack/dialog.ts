import { log, messageOf } from '../../util/log.js';
import type { Content, Fields, Message, Request, Response } from '../message/message.js';
import { formatNameAddress, parseNameAddress, tagOf } from '../message/name-address.js';
import { Malformed } from '../message/syntax.js';
import { formatHostPort, formatUri, parseUri, type Uri } from '../message/uri.js';
import { formatDraft, type Draft, type ResponseListener } from './client-transaction.js';
import type { Flow } from './environment.js';
import { OutgoingRequest, type ContentSource, type Sender } from './outgoing-request.js';
import type { ServerTransaction } from './server-transaction.js';
import { newBranch, randomToken } from './token.js';
import type { Identity, RequestHandler, UserAgent } from './user-agent.js';

/** Methods whose requests and successful responses carry a Contact, and so move the far end's target. */
const TARGET_REFRESHING = new Set(['INVITE', 'UPDATE', 'SUBSCRIBE', 'NOTIFY', 'REFER']);

interface State extends DialogId {
  /** What answers a challenge. Default: the agent's. */
  readonly logins?: Identity['logins'];
  /** The From and To of our requests. */
  readonly local: string;
  readonly remote: string;
  /** Where requests go whatever their target: the outbound proxy. */
  readonly nextHop?: Uri;
  /** We asked for a `sips:` address, so every request needs TLS, to a proxy too (RFC 3261 section 8.1.2). */
  readonly secure?: boolean;
  /** The connection that the far end opened, which may be the only way through its NAT. */
  readonly flow?: Flow;
  routes: readonly string[];
  target: string;
  localSequence: number;
  remoteSequence?: number;
}

/** What names a dialog. */
export interface DialogId {
  readonly callId: string;
  readonly localTag: string;
  /** Unset until the far end has answered. */
  readonly remoteTag?: string;
}

/**
 * Requests that share a Call-ID (RFC 3261 section 12). One made by `toward` has no far end yet: it sends
 * out-of-dialog requests, and `fork` gives the dialog proper with each far end that answers.
 */
export class Dialog {
  readonly #agent: UserAgent;
  readonly #state: State;
  #unroute?: () => void;

  private constructor(agent: UserAgent, state: State) {
    this.#agent = agent;
    this.#state = state;
  }

  /** `target` is the Request-URI, where that differs from the To. */
  static toward(agent: UserAgent, to: string, target = to, identity = agent.identity): Dialog {
    const { uri, displayName, logins, proxy, looseRouting } = identity;
    const localTag = randomToken();
    const route = proxy &&
      looseRouting && { ...proxy, parameters: new Map([...proxy.parameters, ['lr', '']]) };
    return new Dialog(agent, {
      callId: randomToken(),
      localTag,
      logins,
      local: formatNameAddress(formatUri(uri), displayName, localTag),
      remote: formatNameAddress(to),
      routes: route ? [formatNameAddress(formatUri(route))] : [],
      nextHop: proxy,
      secure: target.startsWith('sips:'),
      target,
      localSequence: 0,
    });
  }

  /** The dialog that our response to this request makes. Throws `Malformed` if it has no usable Contact. */
  static answering(agent: UserAgent, { request, flow, tag }: ServerTransaction): Dialog {
    const routes = request.headers.list('record-route');
    const target = contactOf(request);
    if (!target) throw new Malformed('expected a Contact with a SIP address');
    const isNextHop = routes.length > 0 || request.headers.list('via').length === 1;
    return new Dialog(agent, {
      callId: request.callId,
      localTag: tag,
      remoteTag: tagOf(request.from),
      local: formatNameAddress(request.to.uri, request.to.name, tag),
      remote: request.headers.get('from') ?? '',
      routes,
      flow: isNextHop && flow.transport !== 'udp' ? flow : undefined,
      target,
      localSequence: 0,
      remoteSequence: request.sequence,
    });
  }

  get id(): DialogId {
    return this.#state;
  }

  /** The dialog with the sender of this response, or of a NOTIFY that overtook it (RFC 6665 section 4.1.2.4). */
  fork(message: Response | Request): Dialog {
    const isResponse = 'status' in message;
    const routes = message.headers.list('record-route');
    return new Dialog(this.#agent, {
      ...this.#state,
      remoteTag: tagOf(isResponse ? message.to : message.from),
      remote: message.headers.get(isResponse ? 'to' : 'from') ?? '',
      routes: isResponse ? routes.reverse() : routes,
      nextHop: undefined,
      target: contactOf(message) ?? this.#state.target,
      remoteSequence: isResponse ? this.#state.remoteSequence : message.sequence,
    });
  }

  /** The 2xx to an INVITE has the last word on the route (RFC 3261 section 13.2.2.4). */
  confirm(response: Response): void {
    this.#state.routes = response.headers.list('record-route').reverse();
    this.#refreshTarget(response);
  }

  /** Sends later requests to another address, as a 3xx asks. */
  redirect(response: Response): boolean {
    const target = contactOf(response);
    if (target) this.#state.target = target;
    return target !== undefined;
  }

  /** Takes the requests of this dialog until `close`; with no far end yet, those of any unknown fork. */
  listen(handler: RequestHandler): void {
    const state = this.#state;
    this.#unroute = this.#agent.route(state, (transaction) => {
      const { request } = transaction;
      if (this.#hasFarEnd) {
        if (request.sequence < (state.remoteSequence ?? 0)) return transaction.respond(500);
        state.remoteSequence = request.sequence;
        this.#refreshTarget(request);
      }
      handler(transaction);
    });
  }

  /** Later requests from the far end get 481. We can still send. */
  close(): void {
    this.#unroute?.();
  }

  /** Resolves with the final response, whatever its status. Rejects with a `Failure` when none comes. */
  request(method: string, content: ContentSource = {}): Promise<Response> {
    return new Promise((resolve, reject) => {
      this.send(method, content, {
        response: (response) => response.status >= 200 && resolve(response),
        failure: reject,
      });
    });
  }

  /** Like `request`, for those who need every response, or to cancel. */
  send(method: string, content: ContentSource, listener: ResponseListener): OutgoingRequest {
    const inDialog = this.#hasFarEnd;
    const sender: Sender = {
      transactions: this.#agent.transactions,
      logins: this.#state.logins ?? this.#agent.identity.logins,
      ways: () => this.#ways(),
      draft: (name, flow) => this.#draft(name, flow, ++this.#state.localSequence, newBranch()),
      mayAuthenticate: (flow) => this.#agent.mayAuthenticate(flow, inDialog),
    };
    return new OutgoingRequest(sender, method, content, {
      response: (response, flow) => {
        if (inDialog && response.status >= 200 && response.status < 300) this.#refreshTarget(response);
        listener.response(response, flow);
      },
      failure: (failure) => listener.failure(failure),
    });
  }

  /** Sends the ACK of a 2xx to an INVITE; the same ACK each time that the 2xx repeats. */
  async acknowledge(response: Response, credentials: Fields): Promise<void> {
    try {
      const flow = await (await this.#ways())[0]?.();
      const fork = Buffer.from(tagOf(response.to)).toString('hex').slice(-24);
      const branch = `${response.via.branch}.${fork}`;
      flow?.send(
        formatDraft({ ...this.#draft('ACK', flow, response.sequence, branch), headers: credentials }),
      );
    } catch (error) {
      log.sip.debug(`an ACK was not sent: ${messageOf(error)}`);
    }
  }

  /** Responds with what makes or refreshes a dialog: our Contact, and the route that was recorded. */
  respond(transaction: ServerTransaction, status: number, { headers, body }: Content = {}): void {
    const { request, flow } = transaction;
    const own = { 'Record-Route': request.headers.all('record-route'), Contact: this.#agent.contact(flow) };
    transaction.respond(status, { headers: { ...own, ...headers }, body });
  }

  get #hasFarEnd(): boolean {
    return this.#state.remoteTag !== undefined;
  }

  #refreshTarget(message: Message): void {
    if (TARGET_REFRESHING.has(message.method)) this.#state.target = contactOf(message) ?? this.#state.target;
  }

  async #ways(): Promise<(() => Promise<Flow>)[]> {
    const { flow, nextHop, routes, secure, target } = this.#state;
    if (flow && !flow.closed) return [() => Promise.resolve(flow)];
    const { network } = this.#agent;
    const uri = nextHop ?? parseUri(routes[0] ? parseNameAddress(routes[0]).uri : target);
    const hops = await network.locate(secure ? { ...uri, scheme: 'sips' } : uri);
    return hops.map((hop) => () => network.open(hop));
  }

  #draft(method: string, flow: Flow, sequence: number, branch: string): Draft {
    const { callId, local, remote, routes, target } = this.#state;
    const first = routes[0] && parseNameAddress(routes[0]).uri;
    // A strict router wants its own address as the Request-URI (section 12.2.1.1).
    const strictRouter = first && !parseUri(first).parameters.has('lr') ? first : undefined;
    const sentBy = `SIP/2.0/${flow.transport.toUpperCase()} ${formatHostPort(flow.local)}`;
    const envelope = {
      Via: `${sentBy};branch=${branch};rport${flow.transport === 'udp' ? '' : ';alias'}`,
      Route: strictRouter ? [...routes.slice(1), formatNameAddress(target)] : routes,
      'Max-Forwards': 70,
      From: local,
      To: remote,
      'Call-ID': callId,
    };
    const headers = {
      Contact: TARGET_REFRESHING.has(method) ? this.#agent.contact(flow) : undefined,
      'User-Agent': 'telepathy-media',
    };
    return {
      method,
      uri: strictRouter ?? target,
      sequence,
      branch,
      inDialog: this.#hasFarEnd,
      envelope,
      headers,
    };
  }
}

/** The first Contact, without the headers that a Request-URI may not have; nothing if it is not a SIP URI. */
function contactOf({ headers }: Message): string | undefined {
  try {
    const { uri } = parseNameAddress(headers.list('contact')[0] ?? '');
    parseUri(uri);
    const query = uri.indexOf('?', uri.indexOf('@') + 1);
    return query < 0 ? uri : uri.slice(0, query);
  } catch {
    return undefined;
  }
}

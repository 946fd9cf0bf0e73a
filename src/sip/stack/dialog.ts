import { log, messageOf } from '../../util/log.js';
import type { MessageParts, Fields, Message, Request, Response } from '../message/message.js';
import { formatNameAddress, parseNameAddress, tagOf } from '../message/name-address.js';
import { Malformed } from '../message/syntax.js';
import { formatHostPort, formatUri, hostOf, parseUri, type Uri } from '../message/uri.js';
import { isTranslated } from '../message/via.js';
import { formatDraft, type ReadyRequest, type ResponseListener } from './client-transaction.js';
import type { Flow } from './environment.js';
import { isSameAddress, waysBack, waysTo, type Source, type Way, type Ways } from './next-hop.js';
import { OutgoingRequest, type ContentSource, type Sender } from './outgoing-request.js';
import type { ServerTransaction } from './server-transaction.js';
import { contactsOf, Targets } from './targets.js';
import { newBranch, randomToken } from './token.js';
import type { Identity, RequestHandler, UserAgent } from './user-agent.js';

/** Methods whose requests and successful responses carry a Contact, and so move the far end's target. */
const TARGET_REFRESHING = new Set(['INVITE', 'UPDATE', 'SUBSCRIBE', 'NOTIFY', 'REFER']);

/** The flow that brought each message which may make a dialog. */
const arrivals = new WeakMap<Message, Flow>();

interface State extends DialogId {
  /** What answers a challenge. Default: the agent's. */
  readonly logins?: Identity['logins'];
  /** The From and To of our requests. */
  readonly local: string;
  readonly remote: string;
  /** Where requests go whatever their target: the outbound proxy. */
  readonly nextHop?: Uri;
  /** The target before any redirection. */
  readonly dialled?: string;
  /** It began with a `sips:` address, so every request needs TLS, to a proxy too (RFC 3261 section 8.1.2). */
  secure?: boolean;
  source?: Source;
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
  #targets?: Targets;
  /** Our last ACK. A request must not overtake it. */
  #ack?: { readonly sequence: number; readonly sent: Promise<void> };
  #unroute?: () => void;
  #stopPinging?: () => void;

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
      secure: isSips(target),
      dialled: target,
      target,
      localSequence: 0,
    });
  }

  /** The dialog that our response to this request makes. Throws `Malformed` if it has no usable Contact. */
  static answering(agent: UserAgent, { request, flow, tag }: ServerTransaction): Dialog {
    const routes = request.headers.list('record-route');
    const [target] = contactsOf(request);
    if (!target) throw new Malformed('expected a Contact with a SIP address');
    const dialog = new Dialog(agent, {
      callId: request.callId,
      localTag: tag,
      remoteTag: tagOf(request.from),
      local: formatNameAddress(request.to.uri, request.to.name, tag),
      remote: request.headers.get('from') ?? '',
      routes,
      secure: flow.transport === 'tls' && isSips(request.uri),
      target,
      localSequence: 0,
      remoteSequence: request.sequence,
    });
    dialog.#hear(request, flow);
    return dialog;
  }

  get id(): DialogId {
    return this.#state;
  }

  /** The dialog with the sender of this response, or of a NOTIFY that overtook it (RFC 6665 section 4.1.2.4). */
  fork(message: Response | Request): Dialog {
    const isResponse = 'status' in message;
    const routes = message.headers.list('record-route');
    const dialog = new Dialog(this.#agent, {
      ...this.#state,
      remoteTag: tagOf(isResponse ? message.to : message.from),
      remote: message.headers.get(isResponse ? 'to' : 'from') ?? '',
      routes: isResponse ? routes.reverse() : routes,
      nextHop: undefined,
      target: contactsOf(message)[0] ?? this.#state.target,
      remoteSequence: isResponse ? this.#state.remoteSequence : message.sequence,
    });
    dialog.#hear(message, arrivals.get(message));
    return dialog;
  }

  /** The 2xx to an INVITE has the last word on the route (RFC 3261 section 13.2.2.4). */
  confirm(response: Response): void {
    this.#state.routes = response.headers.list('record-route').reverse();
    const flow = arrivals.get(response);
    this.#state.target = contactsOf(response)[0] ?? this.#state.target;
    this.#hear(response, flow);
    // With no registration, nothing else holds our NAT open for the far end's BYE.
    const seenAs = response.via.parameters.get('received');
    if (flow && seenAs && seenAs !== flow.local.host && !this.#agent.home)
      this.#stopPinging ??= this.#agent.transactions.holdOpen(flow);
  }

  /**
   * Turns to the next address that a 3xx has named, this one or an earlier one, and says whether there is one.
   * Without a `refusal`, the last request got no response.
   */
  redirect(refusal?: Response): boolean {
    const state = this.#state;
    const target = (this.#targets ??= new Targets(state.target)).after(refusal);
    if (target === undefined) return false;
    state.target = target;
    state.secure = isSips(target) || isSips(state.dialled ?? '');
    return true;
  }

  /** Takes the requests of this dialog until `close`; with no far end yet, those of any unknown fork. */
  listen(handler: RequestHandler): void {
    const state = this.#state;
    this.#unroute = this.#agent.route(state, (transaction) => {
      const { request } = transaction;
      if (this.#hasFarEnd) {
        if (request.sequence < (state.remoteSequence ?? 0)) return transaction.respond(500);
        state.remoteSequence = request.sequence;
        this.#hear(request, transaction.flow);
      } else arrivals.set(request, transaction.flow);
      handler(transaction);
    });
  }

  /** Later requests from the far end get 481. We can still send. */
  close(): void {
    this.#unroute?.();
    this.#stopPinging?.();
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
      network: this.#agent.network,
      logins: this.#state.logins ?? this.#agent.identity.logins,
      ways: () => this.#ack?.sent.then(() => this.#ways()) ?? this.#ways(),
      draft: (flow, carrier) =>
        this.#draft(method, flow, this.#state.localSequence + 1, newBranch(), carrier),
      count: () => this.#state.localSequence++,
      mayAuthenticate: (flow) => this.#mayAuthenticate(flow),
    };
    return new OutgoingRequest(sender, content, {
      response: (response, flow) => {
        if (!inDialog) arrivals.set(response, flow);
        else if (response.status >= 200 && response.status < 300) this.#hear(response, flow, true);
        listener.response(response, flow);
      },
      failure: (failure) => listener.failure(failure),
    });
  }

  /** Sends the ACK of a 2xx to an INVITE; the same ACK each time that the 2xx repeats, and then by the rival way too. */
  acknowledge(response: Response, credentials: Fields): Promise<void> {
    const { sequence } = response;
    if (this.#ack?.sequence === sequence) return this.#sendAck(response, credentials, true);
    this.#ack = { sequence, sent: this.#sendAck(response, credentials, false) };
    return this.#ack.sent;
  }

  async #sendAck(response: Response, credentials: Fields, isRepeat: boolean): Promise<void> {
    const fork = Buffer.from(tagOf(response.to)).toString('hex').slice(-24);
    const sendBy = async ([way, ...spares]: readonly (Way | undefined)[]): Promise<void> => {
      const flow = await way?.().catch((error: unknown) =>
        log.sip.debug(`an ACK failed: ${messageOf(error)}`),
      );
      if (!flow) return spares.length > 0 ? sendBy(spares) : undefined;
      const draft = this.#draft('ACK', flow, response.sequence, `${response.via.branch}.${fork}`);
      // The callee chooses where an ACK goes, and must not get the digest that was meant for our proxy.
      flow.send(formatDraft({ ...draft, headers: this.#agent.knows(flow) ? credentials : {} }));
    };
    try {
      const { ranked, rival } = await this.#ways();
      await (isRepeat ? Promise.all([sendBy(ranked), sendBy([rival])]) : sendBy([...ranked, rival]));
    } catch (error) {
      log.sip.debug(`an ACK was not sent: ${messageOf(error)}`);
    }
  }

  /** Responds with what makes or refreshes a dialog: our Contact, and the route that was recorded. */
  respond(transaction: ServerTransaction, status: number, { headers, body }: MessageParts = {}): void {
    const { request, flow } = transaction;
    const routes = request.headers.all('record-route');
    transaction.respond(status, {
      headers: { 'Record-Route': routes, Contact: this.#contact(flow), ...headers },
      body,
    });
  }

  get #hasFarEnd(): boolean {
    return this.#state.remoteTag !== undefined;
  }

  #contact(flow: Flow): string {
    return this.#agent.contact(flow, this.#state.secure);
  }

  /** Learns the far end's target and source from its message. `answersUs`: our request in the dialog got through. */
  #hear(message: Request | Response, flow?: Flow, answersUs = false): void {
    const state = this.#state;
    const { target, source, routes } = state;
    if (TARGET_REFRESHING.has(message.method)) state.target = contactsOf(message)[0] ?? target;
    if (!flow || (flow.transport !== 'tls' && source?.flow.transport === 'tls')) return;
    const isRequest = 'uri' in message;
    // A proxy that recorded no route has left the dialog.
    if (isRequest && routes.length === 0 && message.headers.list('via').length > 1) return;
    const hasMoved = state.target !== target && routes.length === 0;
    const isProven = isRequest
      ? flow.transport !== 'udp' || (routes.length === 0 && isTranslated(message.via, flow.remote))
      : answersUs && !hasMoved;
    // A phone that asks for responses at another port than it sends from takes no requests at that one either.
    const listensElsewhere =
      isRequest &&
      !isProven &&
      !message.via.parameters.has('rport') &&
      flow.remote.port !== (message.via.port ?? 5060);
    const standing = source && isSameAddress(source.flow.remote, flow.remote) ? source.standing : 'likely';
    state.source = listensElsewhere
      ? undefined
      : { flow, standing: isProven ? 'proven' : hasMoved ? 'outdated' : standing };
  }

  /**
   * Whoever gets a digest can try to crack it. So outside a dialog only the account's own server gets one, or with
   * no account the address that the user called; and inside one, only a server that has had one already.
   */
  #mayAuthenticate(flow: Flow): boolean {
    if (this.#hasFarEnd) return this.#agent.knows(flow);
    const { nextHop, dialled = '', target } = this.#state;
    const { loginHosts } = this.#agent.identity;
    const placeOf = (uri: Uri): string => formatHostPort({ host: hostOf(uri), port: uri.port });
    const isOurs =
      nextHop !== undefined ||
      (loginHosts?.includes(hostOf(parseUri(target))) ??
        placeOf(parseUri(target)) === placeOf(parseUri(dialled)));
    if (isOurs) this.#agent.meet(flow);
    else log.sip.debug(`${formatHostPort(flow.remote)} asks for a login, and ours is not for it`);
    return isOurs;
  }

  async #ways(): Promise<Ways> {
    const { source, nextHop, routes, secure, target } = this.#state;
    const { network, home } = this.#agent;
    if (source?.standing === 'proven' && source.flow.connection && !source.flow.closed)
      return { ranked: [() => Promise.resolve(source.flow)] };
    const named = nextHop ?? parseUri(routes[0] ? parseNameAddress(routes[0]).uri : target);
    const uri: Uri = secure ? { ...named, scheme: 'sips' } : named;
    const isFit = (flow?: Flow): boolean => uri.scheme === 'sip' || flow?.transport === 'tls';
    if (source && isFit(source.flow)) return waysBack(network, uri, source, routes.length > 0);
    return waysTo(network, uri, nextHop && isFit(home) ? home : undefined);
  }

  /** The Contact is that of `flow`, also when a `carrier` takes the request in its place. */
  #draft(method: string, flow: Flow, sequence: number, branch: string, carrier = flow): ReadyRequest {
    const { callId, local, remote, routes, target } = this.#state;
    const first = routes[0] && parseNameAddress(routes[0]).uri;
    // A strict router wants its own address as the Request-URI (section 12.2.1.1).
    const strictRouter = first && !parseUri(first).parameters.has('lr') ? first : undefined;
    const sentBy = `SIP/2.0/${carrier.transport.toUpperCase()} ${formatHostPort(carrier.local)}`;
    const envelope = {
      Via: `${sentBy};branch=${branch};rport${carrier.transport === 'udp' ? '' : ';alias'}`,
      Route: strictRouter ? [...routes.slice(1), formatNameAddress(target)] : routes,
      'Max-Forwards': 70,
      From: local,
      To: remote,
      'Call-ID': callId,
    };
    const headers = {
      Contact: TARGET_REFRESHING.has(method) ? this.#contact(flow) : undefined,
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

function isSips(uri: string): boolean {
  return /^sips:/i.test(uri);
}

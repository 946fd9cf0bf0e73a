import { ChurnMap } from '../../util/churn.js';
import { log, messageOf } from '../../util/log.js';
import { MAX_TRANSACTIONS } from '../limits.js';
import type { MessageParts, Request } from '../message/message.js';
import { tagOf } from '../message/name-address.js';
import { parseMessage, splitMessage } from '../message/parse.js';
import { Responder } from '../message/response.js';
import { Malformed, quote } from '../message/syntax.js';
import { formatHostPort } from '../message/uri.js';
import { isTranslated, parseVia, type Via } from '../message/via.js';
import { ClientTransaction, type ReadyRequest, type ResponseListener } from './client-transaction.js';
import type { Flow, Network, TimerClock } from './environment.js';
import { Failure } from './failure.js';
import type { Way } from './next-hop.js';
import { ServerTransaction, type FinishedTransaction } from './server-transaction.js';
import { TIMEOUT_MS, Timer } from './timer.js';
import { randomToken } from './token.js';

/** A Warning header, which tells a person reading the peer's log why we refused (RFC 3261 section 20.43). */
export function warning(text: string): MessageParts {
  return { headers: { Warning: `399 tpmedia ${quote(text.slice(0, 200))}` } };
}

/** NATs forget an idle UDP binding after as little as 30 s (RFC 5626 section 4.4). */
export const KEEP_ALIVE_MS = 25_000;

/** The open transactions of one account. Matches each message to its own, and passes new requests up. */
export class Transactions {
  readonly #clients = new ChurnMap<string, ClientTransaction>();
  readonly #servers = new ChurnMap<string, ServerTransaction>();
  /** The last of those INVITEs from each far end. */
  readonly #invites = new ChurnMap<string, ServerTransaction>();
  readonly #outcomes = new Map<string, FinishedTransaction & { readonly cancelExpiry: () => void }>();
  readonly #pings = new Set<Timer>();
  readonly #network: Network;
  readonly #clock: TimerClock;
  readonly #onRequest: (transaction: ServerTransaction) => void;
  #closed = false;

  constructor(network: Network, clock: TimerClock, onRequest: (transaction: ServerTransaction) => void) {
    this.#network = network;
    this.#clock = clock;
    this.#onRequest = onRequest;
  }

  /** Throws a {@link Failure} when too many are open. */
  start(draft: ReadyRequest, flow: Flow, listener: ResponseListener, rival?: Way): ClientTransaction {
    if (this.#closed) throw new Failure('network', 'the account is disconnected');
    if (!makeRoom(this.#clients, ({ finished }) => finished))
      throw new Failure('network', `more than ${MAX_TRANSACTIONS} requests are open`);
    const key = `${draft.method} ${draft.branch}`;
    const transaction = new ClientTransaction(draft, flow, listener, {
      network: this.#network,
      clock: this.#clock,
      rival,
      onEnd: () => this.#clients.delete(key),
    });
    this.#clients.set(key, transaction);
    return transaction;
  }

  /** Pings a flow until the returned function is called, or the account is closed. */
  holdOpen(flow: Flow): () => void {
    const timer = new Timer(this.#clock);
    timer.repeat(KEEP_ALIVE_MS, KEEP_ALIVE_MS, () => flow.ping());
    this.#pings.add(timer);
    return () => {
      timer.stop();
      this.#pings.delete(timer);
    };
  }

  /** Takes one datagram, or one framed message. It never throws. */
  receive(bytes: Buffer, flow: Flow): void {
    if (this.#closed) return;
    try {
      const message = parseMessage(bytes);
      if ('status' in message)
        this.#clients.get(`${message.method} ${message.via.branch}`)?.receive(message, flow);
      else this.#receiveRequest(message, flow);
    } catch (error) {
      const report = `a message from ${formatHostPort(flow.remote)} was not taken: ${messageOf(error)}`;
      if (!(error instanceof Malformed)) return log.sip.warn(report);
      log.sip.debug(report);
      this.#refuseMalformed(bytes, flow, error);
    }
  }

  close(): void {
    this.#closed = true;
    for (const transaction of [...this.#clients.values(), ...this.#servers.values()]) transaction.end();
    for (const key of this.#outcomes.keys()) this.#forget(key);
    for (const timer of this.#pings) timer.stop();
  }

  #receiveRequest(request: Request, flow: Flow): void {
    const { method, sequence, via } = request;
    const farEnd = `${tagOf(request.from)} ${request.callId}`;
    // This key, unlike the branch, also finds the INVITE of any ACK, and a request that came by two paths.
    const key = `${method === 'ACK' || method === 'CANCEL' ? 'INVITE' : method} ${sequence} ${farEnd}`;
    const outcome = this.#outcomes.get(key);
    // Some phones count CSeq up for an ACK or a CANCEL, as for any other request.
    const invite = outcome ? undefined : this.#invites.get(farEnd);
    const skipped = invite && invite.request.sequence < sequence ? invite : undefined;
    const open = this.#servers.get(key);
    if (method === 'ACK') return (open ?? skipped)?.acknowledge(request);

    const send = (bytes: Buffer): void => this.#reply(bytes, flow, via);
    const reply = (status: number, tag = randomToken()): void =>
      send(new Responder(request, flow.remote).format(status, tag));
    const settled = outcome?.branch === via.branch ? outcome : undefined;
    if (method === 'CANCEL') {
      const match = [open, skipped].find((known) => known?.request.via.branch === via.branch);
      reply((match ?? settled) ? 200 : 481, (match ?? settled)?.tag);
      return match?.cancel(request);
    }
    if (open?.request.via.branch === via.branch) return open.repeat();
    if (settled) return settled.response === undefined ? undefined : send(Buffer.from(settled.response));
    // A proxy that tries something else after our refusal keeps the CSeq: that is no loop.
    const isSecondTry = open
      ? open.refused && !isCopy(open.request, request)
      : outcome && outcome.status >= 300;
    if ((open ?? outcome) && !isSecondTry) return reply(482);
    open?.end();
    this.#forget(key);
    if (!makeRoom(this.#servers, ({ refused }) => refused)) return reply(503);

    const transaction: ServerTransaction = new ServerTransaction(request, flow, this.#clock, send, (last) => {
      this.#servers.delete(key);
      if (this.#invites.get(farEnd) === transaction) this.#invites.delete(farEnd);
      if (last && !this.#closed) this.#remember(key, last);
    });
    this.#servers.set(key, transaction);
    if (method === 'INVITE') this.#invites.set(farEnd, transaction);
    this.#onRequest(transaction);
  }

  #remember(key: string, outcome: FinishedTransaction): void {
    if (this.#outcomes.size >= MAX_TRANSACTIONS) this.#forget(this.#outcomes.keys().next().value ?? '');
    const cancelExpiry = this.#clock.after(TIMEOUT_MS, () => this.#outcomes.delete(key));
    this.#outcomes.set(key, Object.assign(outcome, { cancelExpiry }));
  }

  #forget(key: string): void {
    this.#outcomes.get(key)?.cancelExpiry();
    this.#outcomes.delete(key);
  }

  /** RFC 3261 section 18.2.2, and RFC 3581. */
  #reply(bytes: Buffer, flow: Flow, via: Via): void {
    const { transport, remote } = flow;
    const port = via.port ?? (transport === 'tls' ? 5061 : 5060);
    if (!flow.closed) {
      if (transport !== 'udp' || via.parameters.has('rport') || port === remote.port) return flow.send(bytes);
      // A NAT has hidden the port in the Via, unless someone has forwarded it; the source port is open for sure.
      if (isTranslated(via, remote)) flow.send(bytes);
      return flow.send(bytes, port);
    }
    this.#network.open({ transport, host: remote.host, port, domain: via.host }).then(
      (reopened) => reopened.send(bytes),
      (error) => log.sip.debug(`a response was not sent: ${messageOf(error)}`),
    );
  }

  #refuseMalformed(bytes: Buffer, flow: Flow, fault: Malformed): void {
    const { startLine, headers } = splitMessage(bytes);
    if (/^(SIP\/|ACK )/i.test(startLine)) return;
    try {
      const response = new Responder({ headers }, flow.remote).format(
        400,
        randomToken(),
        warning(fault.message),
      );
      this.#reply(response, flow, parseVia(headers.list('via')[0] ?? ''));
    } catch {
      // Without a Via there is nowhere to send it.
    }
  }
}

function isCopy(a: Request, b: Request): boolean {
  return a.uri === b.uri && a.body.equals(b.body);
}

/** Forgets the oldest finished transaction if need be, so that a flood cannot shut other calls out. */
function makeRoom<Transaction extends { end(): void }>(
  open: ChurnMap<string, Transaction>,
  isFinished: (transaction: Transaction) => boolean,
): boolean {
  if (open.size < MAX_TRANSACTIONS) return true;
  for (const transaction of open.values()) {
    if (!isFinished(transaction)) continue;
    transaction.end();
    return true;
  }
  return false;
}

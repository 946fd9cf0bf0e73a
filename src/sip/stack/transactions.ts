import { log, messageOf } from '../../util/log.js';
import { MAX_TRANSACTIONS } from '../limits.js';
import type { Content, Request, Response } from '../message/message.js';
import { tagOf } from '../message/name-address.js';
import { parseMessage, splitMessage } from '../message/parse.js';
import { formatResponse } from '../message/response.js';
import { Malformed, quote } from '../message/syntax.js';
import { formatHostPort } from '../message/uri.js';
import { parseVia, type Via } from '../message/via.js';
import { ClientTransaction, type Draft, type ResponseListener } from './client-transaction.js';
import type { Flow, Network, TimerClock } from './environment.js';
import { Failure } from './failure.js';
import { ServerTransaction } from './server-transaction.js';
import { randomToken } from './token.js';

/** A Warning header, which tells a person reading the peer's log why we refused (RFC 3261 section 20.43). */
export function warning(text: string): Content {
  return { headers: { Warning: `399 tpmedia ${quote(text.slice(0, 200))}` } };
}

/** The open transactions of one account. Matches each message to its own, and passes new requests up. */
export class Transactions {
  readonly #clients = new Map<string, ClientTransaction>();
  readonly #servers = new Map<string, ServerTransaction>();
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
  start(draft: Draft, flow: Flow, listener: ResponseListener): ClientTransaction {
    if (this.#closed) throw new Failure('network', 'the account is disconnected');
    if (!makeRoom(this.#clients))
      throw new Failure('network', `more than ${MAX_TRANSACTIONS} requests are open`);
    const key = `${draft.method} ${draft.branch}`;
    const transaction = new ClientTransaction(draft, flow, this.#clock, listener, () =>
      this.#clients.delete(key),
    );
    this.#clients.set(key, transaction);
    return transaction;
  }

  /** Takes one datagram, or one framed message. It never throws. */
  receive(bytes: Buffer, flow: Flow): void {
    if (this.#closed) return;
    try {
      const message = parseMessage(bytes);
      if ('status' in message) this.#receiveResponse(message);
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
  }

  #receiveResponse(response: Response): void {
    this.#clients.get(`${response.method} ${response.via.branch}`)?.receive(response);
  }

  #receiveRequest(request: Request, flow: Flow): void {
    // This key, unlike the branch, also finds the INVITE of any ACK, and a request that came by two paths.
    const keyFor = (method: string): string =>
      `${method} ${request.sequence} ${tagOf(request.from)} ${request.callId}`;
    if (request.method === 'ACK') return this.#servers.get(keyFor('INVITE'))?.acknowledge(request);

    const send = (bytes: Buffer): void => this.#reply(bytes, flow, request.via);
    const reply = (status: number, tag = randomToken()): void =>
      send(formatResponse(request.headers, flow.remote, status, tag));
    const key = keyFor(request.method === 'CANCEL' ? 'INVITE' : request.method);
    const known = this.#servers.get(key);
    const match = known?.request.via.branch === request.via.branch ? known : undefined;
    if (request.method === 'CANCEL') {
      reply(match ? 200 : 481, match?.tag);
      return match?.cancel(request);
    }
    if (match) return match.repeat();
    if (known) return reply(482);
    if (!makeRoom(this.#servers)) return reply(503);

    const transaction = new ServerTransaction(request, flow, this.#clock, send, () =>
      this.#servers.delete(key),
    );
    this.#servers.set(key, transaction);
    this.#onRequest(transaction);
  }

  /** RFC 3261 section 18.2.2, and RFC 3581. */
  #reply(bytes: Buffer, flow: Flow, via: Via): void {
    const { transport, remote } = flow;
    const port = via.port ?? (transport === 'tls' ? 5061 : 5060);
    if (!flow.closed) return flow.send(bytes, via.parameters.has('rport') ? remote.port : port);
    this.#network.open({ transport, host: remote.host, port, domain: via.host }).then(
      (reopened) => reopened.send(bytes),
      (error) => log.sip.debug(`a response was not sent: ${messageOf(error)}`),
    );
  }

  #refuseMalformed(bytes: Buffer, flow: Flow, fault: Malformed): void {
    const { startLine, headers } = splitMessage(bytes);
    if (/^(SIP\/|ACK )/i.test(startLine)) return;
    try {
      const response = formatResponse(headers, flow.remote, 400, randomToken(), warning(fault.message));
      this.#reply(response, flow, parseVia(headers.list('via')[0] ?? ''));
    } catch {
      // Without a Via there is nowhere to send it.
    }
  }
}

/** Forgets the oldest finished transaction if need be, so that a flood cannot shut other calls out. */
function makeRoom(open: ReadonlyMap<string, ClientTransaction | ServerTransaction>): boolean {
  if (open.size < MAX_TRANSACTIONS) return true;
  for (const transaction of open.values()) {
    if (!transaction.finished) continue;
    transaction.end();
    return true;
  }
  return false;
}

import type { Address } from '../../model/media.js';
import { log, messageOf } from '../../util/log.js';
import type { Fields } from '../message/message.js';
import { formatNameAddress, tagOf } from '../message/name-address.js';
import { Malformed } from '../message/syntax.js';
import { formatUri, type Uri } from '../message/uri.js';
import type { Login } from './digest.js';
import type { Flow, Network, TimerClock } from './environment.js';
import type { ServerTransaction } from './server-transaction.js';
import { Transactions, warning } from './transactions.js';

/** Who we are, and how our requests leave. */
export interface Identity {
  readonly uri: Uri;
  readonly displayName?: string;
  /** Tried in this order against each realm. */
  readonly logins: readonly Login[];
  readonly proxy?: Uri;
  /** Whether the proxy is also named in a Route header. */
  readonly looseRouting?: boolean;
}

/** Must respond, now or later. If it throws, the request gets 400 for `Malformed`, and otherwise 500. */
export type RequestHandler = (transaction: ServerTransaction) => void;

const EXTENSIONS = ['100rel', 'timer', 'replaces'];
const ALWAYS_ALLOWED = ['ACK', 'CANCEL', 'BYE', 'UPDATE', 'PRACK', 'INFO'];
const MAX_KNOWN_SERVERS = 64;

/** One account's end of SIP. It checks each new request, and hands it to its dialog or its method's handler. */
export class UserAgent {
  readonly transactions: Transactions;
  /** While set, requests outside a dialog get 503, so that a load balancer turns to another instance. */
  draining = false;
  /** How one server sees us, where a NAT is between. */
  binding?: { readonly server: string; readonly local: Address; readonly public: Address };
  readonly #handlers = new Map<string, RequestHandler>();
  readonly #dialogs = new Map<string, RequestHandler>();
  readonly #knownServers = new Set<string>();

  constructor(
    readonly identity: Identity,
    readonly network: Network,
    readonly clock: TimerClock,
  ) {
    this.transactions = new Transactions(network, clock, (transaction) => this.#serve(transaction));
    this.handle('OPTIONS', (transaction) =>
      transaction.respond(200, {
        headers: { ...this.capabilities, Accept: 'application/sdp, multipart/mixed' },
      }),
    );
  }

  get capabilities(): Fields {
    return {
      Allow: [...this.#handlers.keys(), ...ALWAYS_ALLOWED].join(', '),
      Supported: EXTENSIONS.join(', '),
    };
  }

  /** Takes the requests with this method that belong to no dialog. */
  handle(method: string, handler: RequestHandler): void {
    this.#handlers.set(method, handler);
  }

  /** For `Dialog`. Returns a function that removes the route. */
  route(id: { callId: string; localTag: string; remoteTag?: string }, handler: RequestHandler): () => void {
    const key = dialogKey(id.callId, id.localTag, id.remoteTag);
    this.#dialogs.set(key, handler);
    return () => this.#dialogs.get(key) === handler && this.#dialogs.delete(key);
  }

  /** The value of our Contact header on this flow. */
  contact({ transport, local, remote }: Flow): string {
    const { binding } = this;
    const isMapped = binding?.server === remote.host && binding.local.port === local.port;
    const parameters = new Map(transport === 'udp' ? [] : [['transport', transport]]);
    const { scheme, user } = this.identity.uri;
    return formatNameAddress(formatUri({ scheme, user, ...(isMapped ? binding.public : local), parameters }));
  }

  /**
   * Whether to answer a challenge from this peer. Anyone may call us and challenge our BYE, to get a digest
   * to crack or to replay; so inside a dialog we answer only servers that have challenged us outside one.
   */
  mayAuthenticate({ remote }: Flow, inDialog: boolean): boolean {
    if (!inDialog && this.#knownServers.size < MAX_KNOWN_SERVERS) this.#knownServers.add(remote.host);
    return !inDialog || this.#knownServers.has(remote.host);
  }

  #serve(transaction: ServerTransaction): void {
    try {
      this.#dispatch(transaction);
    } catch (error) {
      if (error instanceof Malformed) return transaction.respond(400, warning(error.message));
      log.sip.warn(`${transaction.request.method} failed: ${messageOf(error)}`);
      transaction.respond(500);
    }
  }

  /** RFC 3261 section 8.2. */
  #dispatch(transaction: ServerTransaction): void {
    const { method, uri, headers, callId, from, to } = transaction.request;
    if (!/^(sips?|tel):/i.test(uri)) return transaction.respond(416);
    const unsupported = headers.list('require').filter((name) => !EXTENSIONS.includes(name.toLowerCase()));
    if (unsupported.length > 0)
      return transaction.respond(420, { headers: { Unsupported: unsupported.join(', ') } });

    if (tagOf(to) || ALWAYS_ALLOWED.includes(method)) {
      const dialog =
        this.#dialogs.get(dialogKey(callId, tagOf(to), tagOf(from))) ??
        this.#dialogs.get(dialogKey(callId, tagOf(to)));
      return dialog ? dialog(transaction) : transaction.respond(481);
    }
    const handler = this.#handlers.get(method);
    if (!handler) transaction.respond(405, { headers: this.capabilities });
    else if (this.draining) transaction.respond(503);
    else handler(transaction);
  }
}

function dialogKey(callId: string, localTag: string, remoteTag?: string): string {
  return JSON.stringify([callId, localTag, remoteTag]);
}

import type { Address } from '../../model/media.js';
import { ChurnMap } from '../../util/churn.js';
import { log, messageOf } from '../../util/log.js';
import type { Fields } from '../message/message.js';
import { formatNameAddress, tagOf } from '../message/name-address.js';
import { Malformed } from '../message/syntax.js';
import { formatUri, type Uri } from '../message/uri.js';
import type { Login } from './digest.js';
import type { Flow, Network, TimerClock } from './environment.js';
import { isPublic } from './next-hop.js';
import type { ServerTransaction } from './server-transaction.js';
import { Transactions, warning } from './transactions.js';

/** Who we are, and how our requests leave. */
export interface Identity {
  readonly uri: Uri;
  readonly displayName?: string;
  /** Tried in this order against each realm. */
  readonly logins: readonly Login[];
  /** With no proxy, the hosts that the logins are for. Unset: whichever is called, but none that it redirects to. */
  readonly loginHosts?: readonly string[];
  readonly proxy?: Uri;
  /** Whether the proxy is also named in a Route header. */
  readonly looseRouting?: boolean;
}

/** Must respond, now or later. If it throws, the request gets 400 for `Malformed`, and otherwise 500. */
export type RequestHandler = (transaction: ServerTransaction) => void;
/** The same for a request outside a dialog, where a rejection counts as a throw. */
type MethodHandler = (transaction: ServerTransaction) => void | Promise<void>;

const EXTENSIONS = ['100rel', 'timer', 'replaces'];
const ALWAYS_ALLOWED = ['ACK', 'CANCEL', 'BYE', 'UPDATE', 'PRACK', 'INFO'];
/** The rest of IANA's list. One of these that we lack gets 405, and a method that no RFC defines gets 501. */
const OTHER_METHODS = ['INVITE', 'OPTIONS', 'REGISTER', 'SUBSCRIBE', 'NOTIFY', 'PUBLISH', 'REFER', 'MESSAGE'];
const MAX_KNOWN_SERVERS = 64;

/** One account's end of SIP. It checks each new request, and hands it to its dialog or its method's handler. */
export class UserAgent {
  readonly transactions: Transactions;
  /** While set, requests outside a dialog get 503, so that a load balancer turns to another instance. */
  draining = false;
  /** How one server sees us, where a NAT is between. */
  binding?: { readonly server: string; readonly local: Address; readonly public: Address };
  /** The way to the server that holds our registration. Its fellows in DNS may know nothing of us. */
  home?: Flow;
  readonly #handlers = new Map<string, MethodHandler>();
  readonly #dialogs = new ChurnMap<string, RequestHandler>();
  readonly #knownServers = new Set<string>();

  constructor(
    readonly identity: Identity,
    readonly network: Network,
    readonly clock: TimerClock,
  ) {
    this.transactions = new Transactions(network, clock, (transaction) => void this.#serve(transaction));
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
  handle(method: string, handler: MethodHandler): void {
    this.#handlers.set(method, handler);
  }

  /** For `Dialog`. Returns a function that removes the route. */
  route(id: { callId: string; localTag: string; remoteTag?: string }, handler: RequestHandler): () => void {
    const key = dialogKey(id.callId, id.localTag, id.remoteTag);
    this.#dialogs.set(key, handler);
    return () => this.#dialogs.get(key) === handler && this.#dialogs.delete(key);
  }

  /** The value of our Contact header on this flow. */
  contact({ transport, local, remote }: Flow, secure = false): string {
    const { binding } = this;
    const isMapped =
      binding?.local.port === local.port &&
      (binding.server === remote.host || (binding.local.host === local.host && isPublic(remote.host)));
    const parameters = new Map(transport === 'udp' ? [] : [['transport', transport]]);
    const { user } = this.identity.uri;
    const scheme = secure ? 'sips' : this.identity.uri.scheme;
    return formatNameAddress(formatUri({ scheme, user, ...(isMapped ? binding.public : local), parameters }));
  }

  /** Notes a server that our logins are for. */
  meet({ remote }: Flow): void {
    if (this.#knownServers.size < MAX_KNOWN_SERVERS) this.#knownServers.add(remote.host);
  }

  knows({ remote }: Flow): boolean {
    return this.#knownServers.has(remote.host);
  }

  async #serve(transaction: ServerTransaction): Promise<void> {
    try {
      await this.#dispatch(transaction);
    } catch (error) {
      if (error instanceof Malformed) return transaction.respond(400, warning(error.message));
      log.sip.warn(`${transaction.request.method} failed: ${messageOf(error)}`);
      transaction.respond(500);
    }
  }

  /** RFC 3261 section 8.2. */
  #dispatch(transaction: ServerTransaction): void | Promise<void> {
    const { method, uri, headers, callId, from, to } = transaction.request;
    if (!ALWAYS_ALLOWED.includes(method) && !OTHER_METHODS.includes(method) && !this.#handlers.has(method))
      return transaction.respond(501, { headers: this.capabilities });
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
    else return handler(transaction);
  }
}

/** No header's value holds a line break. */
function dialogKey(callId: string, localTag: string, remoteTag?: string): string {
  return `${callId}\n${localTag}${remoteTag === undefined ? '' : `\n${remoteTag}`}`;
}

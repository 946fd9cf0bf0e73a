import { isPort } from '../../../src/model/candidates.js';
import type { Address } from '../../../src/model/media.js';
import { within } from '../../../src/util/deadline.js';
import { log } from '../../../src/util/log.js';
import { familyOf, formatAddress, resolveHost, sameAddress } from '../udp/address.js';
import type { DatagramWire } from '../udp/wire.js';
import { HEADER_BYTES, ID_OFFSET, isStun } from './header.js';
import { Class, createMessage, decode, encode, Method, type StunMessage } from './message.js';

/** The wait after each transmission. RFC 8489's 39.5 s in all is too long to hold up a call. */
const DISCOVERY_WAITS_MS = [100, 200, 400, 800];
const DISCOVERY_MS = 1500;
const MAX_SERVERS = 4;

/** NATs forget an idle mapping after 30 s or so, and a call can ring or be held for longer (RFC 6263 section 7). */
export const KEEPALIVE_MS = 15_000;

export interface RequestOptions {
  /** One transmission for each, followed by that wait. */
  readonly waitsMs: readonly number[];
  /** Signs the request. A response must then be signed with it too. */
  readonly key?: Buffer;
  /** Error codes that count without a signature, because they say that the key is not accepted. */
  readonly unsignedErrors?: readonly number[];
}

interface Transaction {
  readonly bytes: Buffer;
  readonly to: Address;
  readonly options: RequestOptions;
  timer?: NodeJS.Timeout;
  hurried?: boolean;
  finish(response?: StunMessage): void;
}

/** Sends STUN requests on a wire and matches the responses (RFC 8489 section 6). */
export class StunClient {
  readonly #wire: Pick<DatagramWire, 'family' | 'send'>;
  readonly #pending = new Map<string, Transaction>();
  /** The server that told our address. */
  #server: Address | undefined;
  #closed = false;

  constructor(wire: Pick<DatagramWire, 'family' | 'send'>) {
    this.#wire = wire;
  }

  /** Resolves with the response, success or error; or with nothing if none comes or the client closes. */
  request(request: StunMessage, to: Address, options: RequestOptions): Promise<StunMessage | undefined> {
    if (this.#closed) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      const id = request.id.toString('hex');
      const finish = (response?: StunMessage): void => {
        clearTimeout(transaction.timer);
        this.#pending.delete(id);
        resolve(response);
      };
      const transaction: Transaction = { bytes: encode(request, options.key), to, options, finish };
      this.#pending.set(id, transaction);
      this.#transmit(transaction, 0);
    });
  }

  /** Takes any datagram, and ignores all but the responses that are awaited. */
  receive(datagram: Buffer, from: Address): void {
    const transaction =
      isStun(datagram) && this.#pending.get(datagram.toString('hex', ID_OFFSET, HEADER_BYTES));
    if (!transaction || !sameAddress(transaction.to, from)) return;
    const { key, unsignedErrors } = transaction.options;
    const verified = decode(datagram, key);
    const response = verified ?? decode(datagram);
    const code = response?.attributes.error?.[0];
    if (response?.class === Class.Success && verified) transaction.finish(response);
    else if (
      response?.class === Class.Error &&
      code !== undefined &&
      (verified || unsignedErrors?.includes(code))
    )
      transaction.finish(response);
  }

  /** Repeats, once, what waits for an address that has just proved to be in reach. */
  hurry(address: Address): void {
    for (const transaction of this.#pending.values()) {
      if (transaction.hurried || !sameAddress(transaction.to, address)) continue;
      transaction.hurried = true;
      this.#wire.send(transaction.bytes, transaction.bytes.length, address);
    }
  }

  /** The address that this wire is seen from, by whichever server answers first. */
  async discover(servers: readonly Address[]): Promise<Address | undefined> {
    const queries = servers.slice(0, MAX_SERVERS).map((server) => this.#query(server));
    return within(DISCOVERY_MS, Promise.any(queries)).catch(() => {
      if (servers.length > 0 && !this.#closed)
        log.ice.debug(
          `no IPv${this.#wire.family} address from STUN at ${servers.map(formatAddress).join(', ')}`,
        );
      return undefined;
    });
  }

  /** Keeps a NAT's mapping open, or opens one, with a message that needs no answer. By default to the server. */
  keepAlive(to: Address | undefined = this.#server): void {
    const bytes = encode(createMessage(Method.Binding, {}, Class.Indication));
    if (to) this.#wire.send(bytes, bytes.length, to);
  }

  close(): void {
    this.#closed = true;
    for (const transaction of this.#pending.values()) transaction.finish();
  }

  async #query(server: Address): Promise<Address> {
    const host = (await resolveHost(server.host)).find((ip) => familyOf(ip) === this.#wire.family);
    if (!host) throw new Error('no address of this family');
    const address = { host, port: server.port };
    const response = await this.request(createMessage(Method.Binding), address, {
      waitsMs: DISCOVERY_WAITS_MS,
    });
    // Servers from before RFC 5389 send only MAPPED-ADDRESS.
    const mapped = response && (response.attributes.xorMappedAddress ?? response.attributes.mappedAddress);
    if (!mapped || !isPort(mapped.port)) throw new Error('no address');
    this.#server ??= address;
    return mapped;
  }

  #transmit(transaction: Transaction, attempt: number): void {
    const waitMs = transaction.options.waitsMs[attempt];
    if (waitMs === undefined) return transaction.finish();
    transaction.timer = setTimeout(() => this.#transmit(transaction, attempt + 1), waitMs);
    this.#wire.send(transaction.bytes, transaction.bytes.length, transaction.to);
  }
}

import { once, setMaxListeners } from 'node:events';
import { createServer, isIP, type Server, type Socket } from 'node:net';
import { within } from '../../util/deadline.js';
import { Emitter } from '../../util/emitter.js';
import { log, messageOf } from '../../util/log.js';
import { MAX_CONNECTIONS } from '../limits.js';
import { formatHostPort, type Uri } from '../message/uri.js';
import type { Flow, Hop, Network, SipTransport } from '../stack/environment.js';
import { Failure } from '../stack/failure.js';
import { BriefCache } from './brief-cache.js';
import { Datagrams } from './datagrams.js';
import { dial } from './dial.js';
import { LocalAddress } from './local-address.js';
import { Locator, systemNames, type NameService } from './locator.js';
import { StreamFlow } from './stream-flow.js';
import { Tap } from './tap.js';

/** A firewall that drops TCP says nothing, and a call should not wait long to find that out. */
const TCP_WAIT_MS = 1000;

export interface NetworkOptions {
  /** Unset: each URI decides. With `tls`, nothing is sent or taken in the clear, and no port is opened. */
  readonly transport?: SipTransport;
  /** Unset: every address of the machine. */
  readonly localAddress?: string;
  /** Unset: any free one. */
  readonly localPort?: number;
  readonly ignoreTlsErrors?: boolean;
}

interface Pooled {
  readonly connection: Promise<StreamFlow>;
  /** The name that its certificate was checked against. */
  readonly domain: string;
  opened?: StreamFlow;
}

/** An account's sockets: UDP and TCP on one port, and the connections that it opens. */
export class SocketNetwork extends Emitter<{ message: [bytes: Buffer, flow: Flow] }> implements Network {
  readonly tap = new Tap();
  readonly #options: NetworkOptions;
  readonly #names: NameService;
  readonly #locator: Locator;
  readonly #local: LocalAddress;
  readonly #connections = new Set<StreamFlow>();
  readonly #pool = new Map<string, Pooled>();
  readonly #withoutTcp = new BriefCache<void>();
  readonly #closing = new AbortController();
  readonly #datagrams: Datagrams;
  #server?: Server;

  constructor(options: NetworkOptions, names = systemNames()) {
    super();
    this.#options = options;
    this.#names = names;
    this.#locator = new Locator(names, options.transport);
    this.#local = new LocalAddress(options.localAddress);
    this.#datagrams = new Datagrams(this.#local, this.tap, (bytes, flow) =>
      this.emit('message', bytes, flow),
    );
    setMaxListeners(0, this.#closing.signal);
  }

  get port(): number | undefined {
    return this.#datagrams.port;
  }

  /** Rejects with a `Failure`. */
  async listen(): Promise<void> {
    const { transport, localAddress, localPort = 0 } = this.#options;
    if (transport === 'tls') return;
    let host = localAddress ?? '::';
    for (let attempt = 1; !this.#server; attempt++) {
      try {
        await this.#bind(host, localPort);
      } catch (error) {
        const { code } = error as NodeJS.ErrnoException;
        // A port that was free for UDP may be taken for TCP.
        if (code === 'EADDRINUSE' && localPort === 0 && attempt < 10) continue;
        if (code === 'EADDRINUSE' || host !== '::' || localAddress)
          throw listenFailure(host, localPort, error);
        host = '0.0.0.0';
      }
    }
    if (this.#closing.signal.aborted) this.close();
  }

  async locate(uri: Uri): Promise<readonly Hop[]> {
    const hops = await this.#locator.locate(uri);
    const { localAddress = '::' } = this.#options;
    const usable = hops.filter(({ host }) => localAddress === '::' || isIP(host) === isIP(localAddress));
    if (usable.length === 0)
      throw new Failure('network', `${uri.host} cannot be reached from ${localAddress}`);
    return usable;
  }

  /** The address that our messages to `uri` leave from, which is the best guess for media too. */
  async localHostFor(uri: Uri): Promise<string | undefined> {
    const [hop] = await this.locate(uri);
    return hop && this.#local.toward(hop.host);
  }

  async open(hop: Hop): Promise<Flow> {
    if (hop.transport !== 'udp') return this.#connect(hop);
    try {
      return await this.#datagrams.flowTo({ host: hop.host, port: hop.port });
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      const reason = code === 'ENETUNREACH' ? 'there is no route to it' : messageOf(error);
      throw new Failure('network', `cannot reach ${formatHostPort(hop)}: ${reason}`, code);
    }
  }

  openBeside({ remote }: Flow): Promise<Flow | undefined> {
    const address = formatHostPort(remote);
    if (this.#options.transport === 'udp' || this.#withoutTcp.has(address)) return Promise.resolve(undefined);
    return within(TCP_WAIT_MS, this.#connect({ transport: 'tcp', ...remote, domain: remote.host })).catch(
      (error: unknown) => {
        log.sip.debug(`large requests to ${address} stay on UDP: ${messageOf(error)}`);
        void this.#withoutTcp.get(address, () => Promise.resolve());
        return undefined;
      },
    );
  }

  close(): void {
    this.#closing.abort();
    this.#names.close();
    this.#datagrams.close();
    this.#server?.close();
    this.#server = undefined;
    for (const connection of this.#connections) connection.close();
  }

  async #bind(host: string, port: number): Promise<void> {
    await this.#datagrams.bind({ host, port });
    const server = createServer((socket) => this.#adopt(socket, 'tcp'));
    server.maxConnections = MAX_CONNECTIONS;
    try {
      await once(server.listen(this.port, host), 'listening');
    } catch (error) {
      this.#datagrams.close();
      throw error;
    }
    this.#server = server.on('error', (error) => log.sip.warn(`SIP over TCP: ${error.message}`));
  }

  #connect(hop: Hop): Promise<StreamFlow> {
    const address = `${hop.transport} ${formatHostPort(hop)}`;
    // A proxy that we reached by name often records its bare address as the route: that is the same peer.
    const isNamed = hop.transport === 'tls' && !isIP(hop.domain);
    const first = this.#pool.get(address);
    const key = isNamed && first && first.domain !== hop.domain ? `${address} ${hop.domain}` : address;
    const pooled = this.#pool.get(key);
    // One that is closing stays in the pool until it has closed.
    if (pooled && !pooled.opened?.closed) return pooled.connection;
    if (this.#pool.size >= MAX_CONNECTIONS)
      return Promise.reject(new Failure('network', `more than ${MAX_CONNECTIONS} connections are open`));

    const transport = hop.transport === 'tls' ? 'tls' : 'tcp';
    const options = { ...this.#options, localAddress: this.#local.fixed, signal: this.#closing.signal };
    const connection = dial(hop, options).then((socket) => this.#adopt(socket, transport, hop));
    const entry: Pooled = { connection, domain: hop.domain };
    const forget = (): boolean => this.#pool.get(key) === entry && this.#pool.delete(key);
    connection.then((opened) => (entry.opened = opened).on('close', forget), forget);
    this.#pool.set(key, entry);
    return connection;
  }

  #adopt(socket: Socket, transport: 'tcp' | 'tls', hop?: Hop): StreamFlow {
    const connection = new StreamFlow(
      socket,
      transport,
      this.tap,
      transport === 'tcp' ? this.port : undefined,
      hop,
    );
    this.#connections.add(connection);
    connection.on('message', (bytes) => this.emit('message', bytes, connection));
    connection.on('close', () => this.#connections.delete(connection));
    return connection;
  }
}

function listenFailure(host: string, port: number, error: unknown): Failure {
  const { code } = error as NodeJS.ErrnoException;
  const reasons: Record<string, string> = {
    EADDRINUSE: 'another program has that port',
    EADDRNOTAVAIL: 'this machine has no such address',
  };
  const reason = reasons[code ?? ''] ?? messageOf(error);
  return new Failure('network', `cannot listen on ${formatHostPort({ host, port })}: ${reason}`, code);
}

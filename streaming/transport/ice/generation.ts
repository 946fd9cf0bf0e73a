import { randomBytes } from 'node:crypto';
import type { Address, Candidate, Component, Credentials, Relay } from '../../../src/model/media.js';
import { log, messageOf } from '../../../src/util/log.js';
import { COMPONENTS } from '../path-emitter.js';
import type { LocalPort } from '../raw/raw-component.js';
import { KEEPALIVE_MS } from '../stun/stun-client.js';
import type { IceServers, PathOptions } from '../transport.js';
import { sameAddress } from '../udp/address.js';
import { chosenAddresses, machineAddresses } from '../udp/local-addresses.js';
import { bindPortPair } from '../udp/ports.js';
import type { DatagramWire } from '../udp/wire.js';
import { localCandidate } from './candidates.js';
import { IcePort, type PortListener } from './ice-port.js';

/** One set of local credentials, with the ports and candidates that go with it. A restart makes a new one. */
export class Generation {
  readonly credentials: Credentials = {
    username: randomBytes(4).toString('hex'),
    password: randomBytes(16).toString('hex'),
  };
  readonly ports: IcePort[] = [];
  readonly candidates: Candidate[] = [];
  /** Once gathered: the ports as a far end without ICE is offered them, likeliest first (RFC 8445 section 5.1.4). */
  defaultPorts: readonly LocalPort[] = [];
  stunAnswered = false;
  readonly #options: PathOptions;
  readonly #listener: PortListener;
  readonly #closing = new AbortController();
  #keepalive: NodeJS.Timeout | undefined;

  /** Opens the host candidates. @throws when not one address can be bound, or a chosen one cannot. */
  constructor(options: PathOptions, listener: PortListener) {
    this.#options = options;
    this.#listener = listener;
    const hosts = options.addresses ? chosenAddresses(options.addresses) : machineAddresses();
    for (const [rank, host] of hosts.entries()) {
      try {
        const sockets = bindPortPair(host, options);
        for (const component of COMPONENTS)
          this.#open(
            sockets[component],
            localCandidate('host', rank, component, { host, port: sockets[component].port }),
          );
      } catch (error) {
        // The system also lists addresses that are not usable yet.
        log.ice.debug(`no candidate on ${host}: ${messageOf(error)}`);
        if (!options.addresses && (this.ports.length > 0 || rank < hosts.length - 1)) continue;
        this.close();
        throw error;
      }
    }
  }

  /** Asks the servers for candidates, in bounded time, and tells each as it comes. */
  async gather({ stun, relays }: IceServers, found: (candidate: Candidate) => void): Promise<void> {
    const hosts = stun.length > 0 ? [...this.ports] : [];
    const keepAlive = (): void => hosts.forEach((port) => port.client.keepAlive());
    if (hosts.length > 0) this.#keepalive = setInterval(keepAlive, KEEPALIVE_MS);
    const reflected = hosts.map((port, index) => this.#reflect(port, index >> 1, stun, found));
    const relayed =
      relays.length > 0 ? COMPONENTS.map((component) => this.#relay(relays, component, found)) : [];
    // The relay code is loaded on first use, which fails if descriptors have run out.
    await Promise.all([...reflected, ...relayed]).catch((error: unknown) =>
      log.ice.warn(`no relay: ${messageOf(error)}`),
    );
    const isRelay = ({ candidate }: IcePort): number => Number(candidate.type === 'relay');
    this.defaultPorts = this.ports
      .toSorted((a, b) => isRelay(b) - isRelay(a) || b.candidate.priority - a.candidate.priority)
      .map((socket) => ({ socket, candidate: socket.candidate }));
  }

  /** A pair works, and its own traffic keeps it open. */
  stopKeepalive(): void {
    clearInterval(this.#keepalive);
  }

  close(): void {
    this.stopKeepalive();
    this.#closing.abort();
    for (const port of this.ports.splice(0)) port.close();
  }

  #open(wire: DatagramWire, candidate: Candidate): void {
    this.ports.push(new IcePort(wire, candidate, this.credentials, this.#listener));
    this.candidates.push(candidate);
  }

  async #reflect(
    port: IcePort,
    rank: number,
    servers: readonly Address[],
    found: (candidate: Candidate) => void,
  ): Promise<void> {
    const mapped = await port.client.discover(servers);
    if (mapped) this.stunAnswered = true;
    if (!mapped || sameAddress(mapped, port.candidate)) return;
    const candidate = localCandidate('srflx', rank, port.candidate.component, mapped, port.candidate);
    this.candidates.push(candidate);
    found(candidate);
  }

  async #relay(
    relays: readonly Relay[],
    component: Component,
    found: (candidate: Candidate) => void,
  ): Promise<void> {
    const { allocate, relayServers } = await import('../turn/relays.js');
    const { signal } = this.#closing;
    const allocations = relayServers(relays, component).map(async (ways, rank) => {
      const allocation = await allocate(ways, this.#options, signal);
      if (!allocation || signal.aborted) return allocation?.close();
      const candidate = localCandidate('relay', rank, component, allocation.relayed, allocation.mapped);
      this.#open(allocation, candidate);
      found(candidate);
    });
    await Promise.all(allocations);
  }
}

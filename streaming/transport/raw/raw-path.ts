import { log, messageOf } from '../../../src/util/log.js';
import type { Address, Candidate, Component } from '../../../src/util/media.js';
import type { PacketReceiver } from '../../engine/link.js';
import type { Block } from '../../kernel/block.js';
import { COMPONENTS, MAX_CANDIDATES, MAX_ENDPOINTS, PathEmitter } from '../path-emitter.js';
import type { CandidatePair, Path, PathOptions, RemoteEndpoint, Servers } from '../transport.js';
import { canonicalIp, familyOf, formatAddress, isPort, resolveHost, sameAddress } from '../udp/address.js';
import { chosenAddresses, machineAddresses } from '../udp/local-addresses.js';
import { bindPortPair } from '../udp/ports.js';
import { RawComponent, type LocalPort } from './raw-component.js';

interface Endpoint {
  /** As signalled, until the names among them are resolved. */
  candidates: readonly Candidate[];
  resolving: boolean;
  /** What has been reported, by component. */
  readonly reported: Map<Component, Address | 'failed'>;
}

/** Gives each candidate an IP address for its host, and leaves out those that have none. */
async function resolveCandidates(candidates: readonly Candidate[]): Promise<Candidate[]> {
  const resolved: Candidate[] = [];
  for (const name of new Set(candidates.map(({ host }) => host))) {
    const hosts = await resolveHost(name).catch((error: unknown) => {
      log.warn(`cannot find the far end's host "${name}": ${messageOf(error)}`);
      return [];
    });
    for (const candidate of candidates)
      if (candidate.host === name) resolved.push(...hosts.map((host) => ({ ...candidate, host })));
  }
  return resolved;
}

/** Raw_UDP: media goes where signalling says, or where it comes from. */
export class RawPath extends PathEmitter implements Path {
  readonly #options: PathOptions;
  readonly #components: Record<Component, RawComponent>;
  readonly #endpoints = new Map<string, Endpoint>();
  #gathered = false;

  constructor(receiver: PacketReceiver, options: PathOptions) {
    super();
    this.#options = options;
    const latching = options.latching ?? true;
    const moved = (id: string, pair: CandidatePair): void => this.emit('selected', id, pair);
    const rtp = new RawComponent(1, { receiver, latching, moved, trusts: () => true });
    // Reports are too rare to defend a latch of their own, so they must come from a host that is known already.
    const trusts = (host: string): boolean =>
      host === rtp.latch.latched?.host || host === rtcp.pair?.remote.host;
    const rtcp: RawComponent = new RawComponent(2, { receiver, latching, moved, trusts });
    this.#components = { 1: rtp, 2: rtcp };
  }

  get pair(): CandidatePair | undefined {
    return this.#components[1].pair;
  }

  gather(servers: Servers): void {
    this.#gather(servers).catch((error: unknown) => this.fail(messageOf(error)));
  }

  setEndpoint(id: string, remote: RemoteEndpoint): void {
    const known = this.#endpoints.get(id);
    if (!known && this.#endpoints.size >= MAX_ENDPOINTS) return this.refuseEndpoint(id);
    const candidates = remote.candidates
      .filter(({ protocol, port }) => protocol === 'udp' && (port === 0 || isPort(port)))
      .slice(-MAX_CANDIDATES)
      .map((candidate) => ({ ...candidate, host: canonicalIp(candidate.host) ?? candidate.host }));
    const resolving = candidates.some(({ host }) => canonicalIp(host) === undefined);
    const endpoint: Endpoint = { candidates, resolving, reported: new Map(known?.reported) };
    this.#endpoints.set(id, endpoint);
    if (!resolving) return this.#route();
    void resolveCandidates(candidates).then((resolved) => {
      Object.assign(endpoint, { candidates: resolved, resolving: false });
      if (resolved.length === 0 && this.#endpoints.get(id) === endpoint) this.emit('state', id, 1, 'failed');
      this.#route();
    });
  }

  removeEndpoint(id: string): void {
    if (this.#endpoints.delete(id)) this.#route();
  }

  /** Plain UDP has no generations. */
  restart(): void {}

  relatch(): void {
    for (const component of COMPONENTS) this.#components[component].latch.renegotiated(performance.now());
  }

  sendRtp(packet: Block, length: number): void {
    this.#components[1].send(packet, length);
  }

  sendRtcp(packet: Block, length: number): void {
    this.#components[this.#components[2].pair ? 2 : 1].send(packet, length);
  }

  protected release(): void {
    this.#endpoints.clear();
    for (const component of COMPONENTS) this.#components[component].close();
  }

  async #gather(_servers: Servers): Promise<void> {
    if (this.closed) return;
    const candidates = this.#bind();
    await Promise.resolve();
    this.#gathered = true;
    // The candidate with the lowest priority is the one that telepathy-rakia advertises.
    this.emit(
      'candidates',
      candidates.map((port, index) => (port.candidate = { ...port.candidate, priority: (index >> 1) + 1 })),
    );
    this.emit('gathered');
    this.#route();
  }

  /** Binds each chosen address, or else all addresses at once, offering the best of each family. */
  #bind(): LocalPort[] {
    const { addresses, portRange } = this.#options;
    const ports: LocalPort[] = [];
    for (const [index, host] of (addresses
      ? chosenAddresses(addresses)
      : this.#bestOfEachFamily()
    ).entries()) {
      const sockets = bindPortPair(addresses ? host : { 4: '0.0.0.0', 6: '::' }[familyOf(host)], portRange);
      for (const component of COMPONENTS) {
        const socket = sockets[component];
        const foundation = `H${index}`;
        const port: LocalPort = {
          socket,
          candidate: {
            component,
            type: 'host',
            protocol: 'udp',
            host,
            port: socket.port,
            foundation,
            priority: 0,
          },
        };
        this.#components[component].listen(port);
        ports.push(port);
      }
    }
    return ports;
  }

  /** An answer has to be in the family of the offer (RFC 6157 section 4.1), so that one comes first. */
  #bestOfEachFamily(): string[] {
    const all = machineAddresses();
    const offered = [...this.#endpoints.values()].at(-1)?.candidates[0]?.host ?? '';
    return (familyOf(offered) === 6 ? [6, 4] : [4, 6]).flatMap(
      (family) => all.find((host) => familyOf(host) === family) ?? [],
    );
  }

  /** The best candidate that can be reached; of equals the newest, since Call1 can only add candidates. */
  #choose({ candidates, resolving }: Endpoint, component: Component): Candidate | undefined {
    if (resolving) return undefined;
    return candidates
      .filter(
        (candidate) =>
          candidate.component === component && this.#components[component].portFor(candidate.host),
      )
      .sort((a, b) => a.priority - b.priority)
      .at(-1);
  }

  #route(): void {
    if (!this.#gathered) return;
    for (const component of COMPONENTS) {
      const destinations = [...this.#endpoints].flatMap(([id, endpoint]) => {
        const remote = this.#choose(endpoint, component);
        return remote ? [{ endpoint: id, remote }] : [];
      });
      this.#components[component].setDestinations(destinations);
    }
    for (const [id, endpoint] of this.#endpoints)
      for (const component of COMPONENTS) this.#report(id, endpoint, component);
  }

  #report(id: string, endpoint: Endpoint, component: Component): void {
    const signalled = endpoint.candidates.find((candidate) => candidate.component === component);
    if (!signalled || endpoint.resolving) return;
    const before = endpoint.reported.get(component);
    const remote = this.#choose(endpoint, component);
    const local = remote && this.#components[component].portFor(remote.host)?.candidate;
    endpoint.reported.set(component, remote ?? 'failed');
    if (remote && local) {
      if (typeof before === 'object' && sameAddress(before, remote)) return;
      this.emit('selected', id, { local, remote });
      if (typeof before !== 'object') this.emit('state', id, component, 'connected');
    } else if (before !== 'failed') {
      log.warn(
        `cannot reach ${formatAddress(signalled)}: there is no local IPv${familyOf(signalled.host)} address`,
      );
      this.emit('state', id, component, 'failed');
    }
  }
}

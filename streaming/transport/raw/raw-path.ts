import type { CandidatePair } from '../../../src/model/candidates.js';
import type { Address, Candidate, Component } from '../../../src/model/media.js';
import { messageOf } from '../../../src/util/log.js';
import type { Inlet, Outlet } from '../../engine/shortcuts.js';
import type { Block } from '../../kernel/block.js';
import { COMPONENTS, PathEmitter } from '../path-emitter.js';
import type { IceServers, Path, PathOptions, PathReceiver, RemoteEndpoint } from '../transport.js';
import { familyOf, sameAddress, type Family } from '../udp/address.js';
import { chosenAddresses, machineAddresses } from '../udp/local-addresses.js';
import { bindPortPair } from '../udp/ports.js';
import type { UdpSocket } from '../udp/udp-socket.js';
import type { NatMappings } from './nat-mappings.js';
import type { LocalPort } from './raw-component.js';
import { RawRoutes } from './raw-routes.js';

const ANY_ADDRESS = { 4: '0.0.0.0', 6: '::' };

/** What a host candidate is called from outside, if STUN has seen it under another address. */
function reflected(candidate: Candidate, mapped: Address | undefined): Candidate {
  if (!mapped || sameAddress(mapped, candidate)) return candidate;
  const { host, port, foundation } = candidate;
  return { ...candidate, ...mapped, type: 'srflx', foundation: `S${foundation}`, base: { host, port } };
}

/** Raw_UDP: media goes where signalling says, or where it comes from. */
export class RawPath extends PathEmitter implements Path {
  stunAnswered = false;
  readonly #options: PathOptions;
  readonly #routes: RawRoutes;
  readonly #endpoints = new Set<string>();
  readonly #ports: LocalPort[] = [];
  #nat: NatMappings | undefined;
  /** An answer has to be in the family of the offer (RFC 6157 section 4.1). */
  #firstFamily: Family = 4;

  constructor(receiver: PathReceiver, options: PathOptions) {
    super();
    this.#options = options;
    this.#routes = new RawRoutes(receiver, options.latching ?? true, this.report);
    this.on('selected', (_endpoint, pair) => this.#nat?.open(pair));
  }

  get pair(): CandidatePair | undefined {
    return this.#routes.pair;
  }

  gather(servers: IceServers): void {
    if (!this.closed) this.#gather(servers.stun).catch((error: unknown) => this.fail(messageOf(error)));
  }

  setEndpoint(id: string, { candidates }: RemoteEndpoint): void {
    if (!this.admits(id, this.#endpoints)) return;
    this.#endpoints.add(id);
    this.#firstFamily = familyOf(candidates[0]?.host ?? '');
    this.#routes.setEndpoint(id, candidates);
  }

  removeEndpoint(id: string): void {
    this.#endpoints.delete(id);
    this.#routes.removeEndpoint(id);
  }

  /** Plain UDP has no generations. */
  restart(): void {}

  relatch(): void {
    this.#routes.relatch();
  }

  sendRtp(packet: Block, length: number): void {
    this.#routes.sendRtp(packet, length);
  }

  sendRtcp(packet: Block, length: number): void {
    this.#routes.sendRtcp(packet, length);
  }

  openOutlet(outlet: Outlet): void {
    this.#routes.openOutlet(outlet);
  }

  openInlet(inlet: Inlet): void {
    this.#routes.openInlet(inlet);
  }

  protected release(): void {
    this.#nat?.close();
    for (const { socket } of this.#ports) socket.close();
  }

  async #gather(stun: readonly Address[]): Promise<void> {
    const hosts = this.#bind();
    const mapped = stun.length > 0 ? await this.#askServers(stun) : [];
    this.stunAnswered = mapped.some(Boolean);
    const defaults = this.#ports.map(({ socket, candidate }, index) => ({
      socket,
      candidate: reflected(candidate, mapped[index]),
    }));
    // Best first, and rising: the spec has the candidate with the lowest priority advertised.
    const order = [...new Set([...defaults.map(({ candidate }) => candidate), ...hosts])];
    const ranked = (candidate: Candidate): Candidate => ({
      ...candidate,
      priority: order.indexOf(candidate) + 1,
    });
    this.emit('candidates', order.map(ranked));
    this.emit('gathered');
    this.#routes.listen(defaults.map(({ socket, candidate }) => ({ socket, candidate: ranked(candidate) })));
  }

  /** Each chosen address gets ports of its own; the machine's share those of their family. Returns the candidates. */
  #bind(): Candidate[] {
    const { addresses } = this.#options;
    const isFirst = (host: string): number => Number(familyOf(host) === this.#firstFamily);
    const hosts = (addresses ? chosenAddresses(addresses) : machineAddresses()).sort(
      (a, b) => isFirst(b) - isFirst(a),
    );
    const bound = new Map<string, Record<Component, UdpSocket>>();
    return hosts.flatMap((host, index) => {
      const bindTo = addresses ? host : ANY_ADDRESS[familyOf(host)];
      const shared = bound.get(bindTo);
      const sockets = shared ?? bindPortPair(bindTo, this.#options);
      bound.set(bindTo, sockets);
      return COMPONENTS.map((component) => {
        const socket = sockets[component];
        const candidate: Candidate = {
          component,
          type: 'host',
          protocol: 'udp',
          host,
          port: socket.port,
          foundation: `${index}`,
          priority: 0,
        };
        if (!shared) this.#ports.push({ socket, candidate });
        return candidate;
      });
    });
  }

  /** The address that each port is seen from. */
  async #askServers(servers: readonly Address[]): Promise<(Address | undefined)[]> {
    const { NatMappings } = await import('./nat-mappings.js');
    if (this.closed) return [];
    this.#nat = new NatMappings(this.#ports);
    return this.#nat.discover(servers);
  }
}

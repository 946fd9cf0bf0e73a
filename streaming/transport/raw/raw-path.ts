import { messageOf } from '../../../src/util/log.js';
import type { Address, Candidate } from '../../../src/util/media.js';
import type { Block } from '../../kernel/block.js';
import { COMPONENTS, PathEmitter } from '../path-emitter.js';
import type { StunClient } from '../stun/stun-client.js';
import type {
  CandidatePair,
  Path,
  PathOptions,
  PathReceiver,
  RemoteEndpoint,
  Servers,
} from '../transport.js';
import { familyOf, sameAddress, type Family } from '../udp/address.js';
import { chosenAddresses, machineAddresses } from '../udp/local-addresses.js';
import { bindPortPair } from '../udp/ports.js';
import type { LocalPort } from './raw-component.js';
import { RawRoutes } from './raw-routes.js';

const ANY_ADDRESS = { 4: '0.0.0.0', 6: '::' };

/** Raw_UDP: media goes where signalling says, or where it comes from. */
export class RawPath extends PathEmitter implements Path {
  readonly #options: PathOptions;
  readonly #routes: RawRoutes;
  readonly #endpoints = new Set<string>();
  readonly #ports: LocalPort[] = [];
  #queries: StunClient[] = [];
  /** An answer has to be in the family of the offer (RFC 6157 section 4.1). */
  #firstFamily: Family = 4;

  constructor(receiver: PathReceiver, options: PathOptions) {
    super();
    this.#options = options;
    this.#routes = new RawRoutes(receiver, options.latching ?? true, this.report);
  }

  get pair(): CandidatePair | undefined {
    return this.#routes.pair;
  }

  gather(servers: Servers): void {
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

  protected release(): void {
    for (const query of this.#queries) query.close();
    for (const { socket } of this.#ports) socket.close();
  }

  async #gather(stun: readonly Address[]): Promise<void> {
    this.#bind();
    const mapped = stun.length > 0 ? await this.#askServers(stun) : [];
    const hosts = this.#ports.map(({ candidate }) => candidate);
    const reflexive = hosts.map((host, index): Candidate => {
      const address = mapped[index];
      if (!address || sameAddress(address, host)) return host;
      const base = { host: host.host, port: host.port };
      return { ...host, ...address, type: 'srflx', foundation: `S${host.foundation}`, base };
    });
    // Best first, and rising: the spec has the candidate with the lowest priority advertised.
    const order = [...new Set(hosts.flatMap((host, index) => [reflexive[index] ?? host, host]))];
    const ranked = (candidate: Candidate): Candidate => ({
      ...candidate,
      priority: order.indexOf(candidate) + 1,
    });
    this.emit('candidates', order.map(ranked));
    this.emit('gathered');
    this.#routes.listen(
      this.#ports.map(({ socket, candidate }, i) => ({
        socket,
        candidate: ranked(reflexive[i] ?? candidate),
      })),
    );
  }

  /** Binds each chosen address; or else all addresses at once, offering the best of each family. */
  #bind(): void {
    const { addresses, portRange } = this.#options;
    const all = addresses ? chosenAddresses(addresses) : machineAddresses();
    const hosts = all
      .filter((host) => addresses ?? host === all.find((best) => familyOf(best) === familyOf(host)))
      .sort((a, b) => Number(familyOf(b) === this.#firstFamily) - Number(familyOf(a) === this.#firstFamily));
    for (const [index, host] of hosts.entries()) {
      const sockets = bindPortPair(addresses ? host : ANY_ADDRESS[familyOf(host)], portRange);
      for (const component of COMPONENTS) {
        const socket = sockets[component];
        const address = { host, port: socket.port };
        const candidate: Candidate = {
          ...address,
          component,
          type: 'host',
          protocol: 'udp',
          foundation: `${index}`,
          priority: 0,
        };
        this.#ports.push({ socket, candidate });
      }
    }
  }

  /** The address that each port is seen from. */
  async #askServers(servers: readonly Address[]): Promise<(Address | undefined)[]> {
    const { StunClient } = await import('../stun/stun-client.js');
    if (this.closed) return [];
    this.#queries = this.#ports.map(({ socket }) => {
      const client = new StunClient(socket);
      socket.onDatagram = (datagram, host, port) => client.receive(datagram, { host, port });
      return client;
    });
    return Promise.all(this.#queries.map((client) => client.discover(servers)));
  }
}

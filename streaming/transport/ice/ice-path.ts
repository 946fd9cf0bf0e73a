import type { CandidatePair } from '../../../src/model/candidates.js';
import { log, messageOf } from '../../../src/util/log.js';
import { Footing, type Inlet, type Outlet } from '../../engine/shortcuts.js';
import type { Block } from '../../kernel/block.js';
import { isDtls, PathEmitter, type RaiseEvent } from '../path-emitter.js';
import { RawRoutes } from '../raw/raw-routes.js';
import type { StunMessage } from '../stun/message.js';
import type {
  Correspondent,
  IceServers,
  Path,
  PathOptions,
  PathReceiver,
  RemoteEndpoint,
} from '../transport.js';
import { formatAddress, sameAddress } from '../udp/address.js';
import { deliver } from '../udp/datagram.js';
import { Generation } from './generation.js';
import { IceEndpoint } from './ice-endpoint.js';
import type { IcePort, KnownSender } from './ice-port.js';

/** After a restart, the far end may use the old pair for a little longer than we do (RFC 8445 section 8.3.1). */
const LINGER_MS = 3000;

/** How long the fork that is heard must be silent before another is. */
const FORK_SILENCE_MS = 300;

const MAX_GENERATIONS = 6;
const MAX_REMOVED = 64;

/** Where media goes is for the checks to say, so there is nothing to confirm. */
const correspondent = (port: IcePort, peer: KnownSender): Correspondent => ({
  name: peer.username,
  send: (bytes) => port.send(bytes, bytes.length, peer),
  confirm() {},
});

/** ICE (RFC 8445), with trickle, restarts and forks. Media goes straight to the nominated pair's socket. */
export class IcePath extends PathEmitter implements Path {
  stunAnswered = false;
  readonly #receiver: PathReceiver;
  readonly #options: PathOptions;
  readonly #endpoints = new Map<string, IceEndpoint>();
  /** The usernames of forks that were removed, which are not heard any more. */
  #removed: readonly string[] = [];
  /** The oldest first. */
  #generations: readonly Generation[] = [];
  #servers: IceServers = { stun: [], relays: [] };
  #active: IceEndpoint | undefined;
  /** For far ends that turn out to have no ICE. */
  #plain: RawRoutes | undefined;
  readonly #footing = new Footing();
  #linger: NodeJS.Timeout | undefined;

  constructor(receiver: PathReceiver, options: PathOptions) {
    super();
    this.#receiver = receiver;
    this.#options = options;
  }

  get pair(): CandidatePair | undefined {
    const route = this.#active?.routes[1];
    return route ? { local: route.local, remote: route.remote } : this.#plain?.pair;
  }

  gather(servers: IceServers): void {
    const generation = this.#generate(servers);
    if (generation) for (const endpoint of this.#endpoints.values()) endpoint.begin(generation);
  }

  restart(servers: IceServers): void {
    if (this.#generations.length === 0 || this.#plain?.pair || !this.#generate(servers)) return;
    for (const endpoint of this.#endpoints.values()) if (endpoint.credentials) endpoint.unansweredRestarts++;
  }

  setEndpoint(id: string, remote: RemoteEndpoint): void {
    if (!this.admits(id, this.#endpoints)) return;
    this.#footing.withdraw();
    const endpoint = this.#endpoints.get(id) ?? new IceEndpoint(id, this.#reportState, () => this.#reroute());
    this.#endpoints.set(id, endpoint);
    if (remote.plain) return this.#setPlainEndpoint(id, remote);
    const before = endpoint.credentials;
    const credentials =
      remote.credentials?.username && remote.credentials.password ? remote.credentials : before;
    endpoint.describe({ ...remote, credentials });
    this.#removed = this.#removed.filter((username) => username !== credentials?.username);
    if (credentials?.username === before?.username && credentials?.password === before?.password)
      return endpoint.update();
    // New credentials either answer a restart of ours or ask for one (RFC 8445 section 9).
    if (before && endpoint.unansweredRestarts === 0) this.restart(this.#servers);
    if (endpoint.unansweredRestarts > 0) endpoint.unansweredRestarts--;
    const generation = this.#generations.at(-1);
    if (generation) endpoint.begin(generation);
  }

  removeEndpoint(id: string): void {
    const endpoint = this.#endpoints.get(id);
    this.#plain?.removeEndpoint(id);
    this.#endpoints.delete(id);
    endpoint?.close();
    const username = endpoint?.credentials?.username;
    if (username && !this.#endpointNamed(username))
      this.#removed = [...this.#removed, username].slice(-MAX_REMOVED);
    if (this.#active === endpoint) this.#active = undefined;
    this.#reroute();
  }

  relatch(): void {
    this.#plain?.relatch();
  }

  sendRtp(packet: Block, length: number): void {
    const route = this.#active?.routes[1];
    if (route) route.port.send(packet.bytes, length, route.remote);
    else this.#plain?.sendRtp(packet, length);
  }

  sendRtcp(packet: Block, length: number): void {
    const route = this.#active?.rtcpRoute;
    if (route) route.port.send(packet.bytes, length, route.remote);
    else this.#plain?.sendRtcp(packet, length);
  }

  openOutlet(outlet: Outlet): void {
    const route = this.#active?.routes[1];
    this.#footing.carry(outlet);
    if (route) route.port.openOutlet(outlet, route.remote);
    else this.#plain?.openOutlet(outlet);
  }

  /** While there are forks, each packet has a say in which of them is heard. */
  openInlet(inlet: Inlet): void {
    const route = this.#active?.routes[1];
    this.#footing.carry(inlet);
    if (!route) return this.#plain?.openInlet(inlet);
    const peer = route.port.peers.find((known) => sameAddress(known, route.remote));
    if (peer && this.#endpoints.size <= 1 && !this.#removed.includes(peer.username))
      route.port.openInlet(inlet, peer);
  }

  protected release(): void {
    clearTimeout(this.#linger);
    for (const endpoint of this.#endpoints.values()) endpoint.close();
    for (const generation of this.#generations) generation.close();
    this.#endpoints.clear();
    this.#active = undefined;
  }

  /** Opens and announces a generation. When a restart cannot have one, the call goes on with what it has. */
  #generate(servers: IceServers): Generation | undefined {
    if (this.closed) return undefined;
    this.#servers = servers;
    if (this.#generations.length >= MAX_GENERATIONS) this.#prune();
    try {
      if (this.#generations.length >= MAX_GENERATIONS) throw new Error('too many restarts are under way');
      const generation: Generation = new Generation(this.#options, {
        check: (port, peer, request) => this.#check(generation, port, peer, request),
        media: (port, peer, datagram) => this.#media(port, peer, datagram),
      });
      this.#generations = [...this.#generations, generation];
      queueMicrotask(() => void this.#announce(generation, servers));
      return generation;
    } catch (error) {
      if (this.#generations.length === 0) this.fail(messageOf(error));
      else log.ice.warn(`cannot restart ICE: ${messageOf(error)}`);
      return undefined;
    }
  }

  async #announce(generation: Generation, servers: IceServers): Promise<void> {
    const isNewest = (): boolean => generation === this.#generations.at(-1);
    this.emit('credentials', generation.credentials);
    this.emit('candidates', [...generation.candidates]);
    await generation.gather(servers, (candidate) => {
      if (isNewest()) this.emit('candidates', [candidate]);
      for (const endpoint of this.#endpoints.values()) endpoint.update();
    });
    this.stunAnswered ||= generation.stunAnswered;
    if (!isNewest()) return;
    this.emit('gathered');
    this.#plain?.listen(generation.defaultPorts);
  }

  #setPlainEndpoint(id: string, { candidates }: RemoteEndpoint): void {
    if (!this.#plain) {
      this.#plain = new RawRoutes(this.#receiver, this.#options.latching ?? true, this.report);
      this.#plain.listen(this.#generations.at(-1)?.defaultPorts ?? []);
    }
    this.#plain.setEndpoint(id, candidates);
  }

  #endpointNamed(username: string): IceEndpoint | undefined {
    for (const endpoint of this.#endpoints.values()) if (endpoint.hasUsername(username)) return endpoint;
    return undefined;
  }

  #check(generation: Generation, port: IcePort, peer: KnownSender, request: StunMessage): void {
    if (this.#removed.includes(peer.username)) return;
    const endpoint = this.#endpointNamed(peer.username);
    if (endpoint?.credentials?.username === peer.username) {
      // Some far ends follow our restart without changing their own credentials.
      const followsRestart = generation === this.#generations.at(-1) && !endpoint.uses(generation);
      // Chromium may pair the port of its own restart with our old one, and never try the new.
      const keepsOldPort =
        request.attributes.useCandidate && endpoint.searching && !endpoint.uses(generation, peer.username);
      if (followsRestart || keepsOldPort) endpoint.begin(generation);
    }
    const agent = endpoint?.agentFor(generation, peer.username, port.candidate.component);
    log.ice.trace(
      () =>
        `got a ${request.attributes.useCandidate ? 'nomination' : 'check'} at ${formatAddress(port.candidate)} from ${formatAddress(peer)}, as ${request.attributes.username}${agent ? '' : ', which signalling has not paired'}`,
    );
    if (agent) return agent.check(port, peer, request);
    port.confirm(request, peer);
    if (!peer.earlyCheck?.attributes.useCandidate) peer.earlyCheck = request;
  }

  #media(port: IcePort, peer: KnownSender, datagram: Buffer): void {
    if (this.#removed.includes(peer.username)) return;
    const { component } = port.candidate;
    if (isDtls(datagram)) return this.emit('handshake', datagram, correspondent(port, peer), component);
    if (this.#endpoints.size <= 1) return void deliver(datagram, component, this.#receiver);
    // One fork is heard at a time, and it is the one that we send to.
    const endpoint = this.#active?.hasUsername(peer.username)
      ? this.#active
      : this.#endpointNamed(peer.username);
    const nowMs = performance.now();
    if (endpoint !== this.#active && this.#active && nowMs - this.#active.heardMs < FORK_SILENCE_MS) return;
    if (!deliver(datagram, component, this.#receiver) || !endpoint?.routes[1]) return;
    endpoint.heardMs = nowMs;
    if (endpoint !== this.#active) this.#footing.withdraw();
    this.#active = endpoint;
  }

  #reroute(): void {
    this.#footing.withdraw();
    if (this.closed) return;
    if (!this.#active?.routes[1])
      this.#active = [...this.#endpoints.values()].findLast(({ routes }) => routes[1]);
    if (!this.#active) return;
    this.#active.wasConnected = true;
    for (const generation of this.#generations) if (this.#active.uses(generation)) generation.stopKeepalive();
    clearTimeout(this.#linger);
    if (this.#generations.length > 1) this.#linger = setTimeout(() => this.#prune(), LINGER_MS);
  }

  #prune(): void {
    const endpoints = [...this.#endpoints.values()];
    for (const endpoint of endpoints) endpoint.prune();
    const newest = this.#generations.at(-1);
    const unused = this.#generations.filter(
      (old) => old !== newest && !endpoints.some((endpoint) => endpoint.uses(old)),
    );
    for (const generation of unused) generation.close();
    this.#generations = this.#generations.filter((generation) => !unused.includes(generation));
  }

  /** Passes on what endpoints report, and fails the path when none is left. */
  readonly #reportState: RaiseEvent = (name, ...args) => {
    this.emit(name, ...args);
    const endpoints = [...this.#endpoints.values()];
    if (endpoints.length === 0 || !endpoints.every(({ failed }) => failed)) return;
    this.fail(
      endpoints.some(({ wasConnected }) => wasConnected)
        ? 'the far end has answered no ICE consent check for 30 s'
        : 'no pair of ICE candidates worked within 30 s',
    );
  };
}

import { isPort, type CandidatePair } from '../../../src/model/candidates.js';
import type { Address, Candidate, Component } from '../../../src/model/media.js';
import { log, messageOf } from '../../../src/util/log.js';
import type { PacketLink } from '../../engine/link.js';
import { KEEP_ALIVE } from '../../engine/rtp/unusable.js';
import type { Inlet, Outlet } from '../../engine/shortcuts.js';
import type { Block } from '../../kernel/block.js';
import { COMPONENTS, MAX_USED_CANDIDATES, type RaiseEvent } from '../path-emitter.js';
import type { PathReceiver } from '../transport.js';
import { canonicalIp, familyOf, formatAddress, resolveHost, sameAddress } from '../udp/address.js';
import { RawComponent, type LocalPort } from './raw-component.js';

interface Endpoint {
  /** With IP addresses for hosts. */
  candidates: readonly Candidate[];
  /** The newest list that was signalled, whose names may still be being resolved. */
  signalled: readonly Candidate[];
  readonly reported: Map<Component, Address | 'failed'>;
}

/** Gives a candidate for each address of each host. */
async function resolveCandidates(candidates: readonly Candidate[]): Promise<Candidate[]> {
  const hostsByName = new Map<string, string[]>();
  for (const { host: name } of candidates) {
    if (hostsByName.has(name)) continue;
    const hosts = await resolveHost(name).catch((error: unknown) => {
      log.rtp.warn(`cannot find the far end's host "${name}": ${messageOf(error)}`);
      return [];
    });
    // The resolver gives the best first, and of equal candidates the last is chosen.
    hostsByName.set(name, hosts.reverse());
  }
  return candidates.flatMap(
    (candidate) => hostsByName.get(candidate.host)?.map((host) => ({ ...candidate, host })) ?? [],
  );
}

/** The far ends that are reached over plain UDP, on ports that somebody else owns. */
export class RawRoutes implements PacketLink {
  readonly #components: Record<Component, RawComponent>;
  readonly #endpoints = new Map<string, Endpoint>();
  readonly #report: RaiseEvent;
  #listening = false;

  constructor(receiver: PathReceiver, latching: boolean, report: RaiseEvent) {
    const moved = (id: string, pair: CandidatePair): void => report('selected', id, pair);
    const keptAlive = (): void => report('unusable', KEEP_ALIVE);
    const rtp = new RawComponent(1, { receiver, latching, report, moved, keptAlive, trusts: () => true });
    // Reports are too rare to defend a latch of their own, so they must come from a host that is known already.
    const trusts = (host: string): boolean =>
      host === rtp.latch.latched?.host || host === rtcp.pair?.remote.host;
    const rtcp: RawComponent = new RawComponent(2, { receiver, latching, report, moved, keptAlive, trusts });
    this.#components = { 1: rtp, 2: rtcp };
    this.#report = report;
  }

  get pair(): CandidatePair | undefined {
    return this.#components[1].pair;
  }

  /** Sets the ports, best first. Nothing is routed or reported while there are none. */
  listen(ports: readonly LocalPort[]): void {
    for (const component of COMPONENTS)
      this.#components[component].listen(ports.filter(({ candidate }) => candidate.component === component));
    this.#listening = ports.length > 0;
    this.#route();
  }

  setEndpoint(id: string, all: readonly Candidate[]): void {
    const signalled = all
      .filter(({ protocol, port }) => protocol === 'udp' && (port === 0 || isPort(port)))
      .slice(-MAX_USED_CANDIDATES)
      .map((candidate) => ({ ...candidate, host: canonicalIp(candidate.host) ?? candidate.host }));
    const endpoint: Endpoint = this.#endpoints.get(id) ?? {
      candidates: [],
      signalled,
      reported: new Map<never, never>(),
    };
    endpoint.signalled = signalled;
    this.#endpoints.set(id, endpoint);
    const settle = (candidates: readonly Candidate[]): void => {
      if (this.#endpoints.get(id)?.signalled !== signalled) return;
      endpoint.candidates = candidates;
      if (candidates.length === 0 && all.length > 0) this.#fail(id, endpoint, 1);
      this.#route();
    };
    if (signalled.every(({ host }) => canonicalIp(host))) settle(signalled);
    else void resolveCandidates(signalled).then(settle);
  }

  removeEndpoint(id: string): void {
    if (this.#endpoints.delete(id)) this.#route();
  }

  relatch(): void {
    for (const component of COMPONENTS) this.#components[component].latch.renegotiated(performance.now());
  }

  sendRtp(packet: Block, length: number): void {
    this.#components[1].send(packet, length);
  }

  sendRtcp(packet: Block, length: number): void {
    this.#components[this.#components[2].pair ? 2 : 1].send(packet, length);
  }

  openOutlet(outlet: Outlet): void {
    this.#components[1].openOutlet(outlet);
  }

  openInlet(inlet: Inlet): void {
    this.#components[1].openInlet(inlet);
  }

  /** The reachable candidate with the lowest priority; of equals the newest, since Call1 only adds to the list. */
  #choose({ candidates }: Endpoint, component: Component): Candidate | undefined {
    return candidates
      .filter(
        (candidate) =>
          candidate.component === component && this.#components[component].portFor(candidate.host),
      )
      .sort((a, b) => b.priority - a.priority)
      .at(-1);
  }

  #route(): void {
    if (!this.#listening) return;
    for (const component of COMPONENTS) {
      const destinations = [...this.#endpoints].flatMap(([id, endpoint]) => {
        const remote = this.#choose(endpoint, component);
        return remote ? [{ endpoint: id, remote }] : [];
      });
      this.#components[component].setDestinations(destinations);
    }
    for (const [id, endpoint] of this.#endpoints)
      for (const component of COMPONENTS) this.#announce(id, endpoint, component);
  }

  #announce(id: string, endpoint: Endpoint, component: Component): void {
    const before = endpoint.reported.get(component);
    const remote =
      this.#choose(endpoint, component) ?? endpoint.candidates.find((one) => one.component === component);
    if (!remote || (typeof before === 'object' && sameAddress(before, remote))) return;
    const local = this.#components[component].portFor(remote.host)?.candidate;
    if (local) {
      endpoint.reported.set(component, remote);
      this.#report('selected', id, { local, remote });
      if (typeof before !== 'object') this.#report('state', id, component, 'connected');
    } else if (before !== 'failed') {
      log.rtp.warn(
        `cannot reach ${formatAddress(remote)}: there is no local IPv${familyOf(remote.host)} address`,
      );
      this.#fail(id, endpoint, component);
    }
  }

  #fail(id: string, { reported }: Endpoint, component: Component): void {
    if (reported.get(component) === 'failed') return;
    reported.set(component, 'failed');
    this.#report('state', id, component, 'failed');
  }
}

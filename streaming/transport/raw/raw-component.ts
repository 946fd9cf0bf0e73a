import { isUnspecified, type CandidatePair } from '../../../src/model/candidates.js';
import type { Address, Candidate, Component } from '../../../src/model/media.js';
import { Footing, type Inlet, type Outlet } from '../../engine/shortcuts.js';
import type { Block } from '../../kernel/block.js';
import { isDtls, type RaiseEvent } from '../path-emitter.js';
import { isStun } from '../stun/header.js';
import type { Correspondent, PathReceiver } from '../transport.js';
import { familyOf, formatAddress, sameAddress } from '../udp/address.js';
import { deliver } from '../udp/datagram.js';
import type { DatagramWire } from '../udp/wire.js';
import { Latch, RTCP_RULES, RTP_RULES } from './latch.js';

/** A socket and the candidate that is offered for it. */
export interface LocalPort {
  readonly socket: DatagramWire;
  readonly candidate: Candidate;
}

/** Where one endpoint asked for this component to be sent. */
export interface Destination {
  readonly endpoint: string;
  readonly remote: Candidate;
}

export interface ComponentOwner {
  readonly receiver: PathReceiver;
  readonly latching: boolean;
  readonly report: RaiseEvent;
  /** Whether a packet from this host may be looked at. */
  trusts(host: string): boolean;
  moved(endpoint: string, pair: CandidatePair): void;
  /** The far end has sent STUN, or an empty datagram. */
  keptAlive(): void;
}

/** RTP or RTCP over plain UDP: its sockets, whom it hears, and where it sends. */
export class RawComponent {
  readonly latch: Latch;
  readonly #owner: ComponentOwner;
  readonly #footing = new Footing();
  /** It carries the packets of the latch's source past the latch. */
  #inlet: Inlet | undefined;
  #ports: readonly LocalPort[] = [];
  /** The newest last. */
  #destinations: readonly Destination[] = [];
  #heardOn: LocalPort | undefined;
  #pair: CandidatePair | undefined;
  /** Unset while nothing may be sent. */
  #socket: DatagramWire | undefined;

  constructor(component: Component, owner: ComponentOwner) {
    this.latch = new Latch(component === 1 ? RTP_RULES : RTCP_RULES);
    this.#owner = owner;
  }

  get pair(): CandidatePair | undefined {
    return this.#pair;
  }

  listen(ports: readonly LocalPort[]): void {
    this.#footing.withdraw();
    this.#ports = ports;
    // Bound, since V8 would put a function literal in its old generation, and with it keep the call until a full collection.
    for (const local of ports) local.socket.onDatagram = this.#receive.bind(this, local);
  }

  /** The port from which a host can be reached. */
  portFor(host: string): LocalPort | undefined {
    return this.#ports.find(({ socket }) => socket.family === familyOf(host) || isUnspecified(host));
  }

  setDestinations(destinations: readonly Destination[]): void {
    this.#destinations = destinations;
    this.latch.signal(
      destinations.map(({ remote }) => remote),
      performance.now(),
    );
    this.#route();
  }

  send(packet: Block, length: number): void {
    if (this.#pair) this.#socket?.send(packet.bytes, length, this.#pair.remote);
  }

  openOutlet(outlet: Outlet): void {
    this.#footing.carry(outlet);
    if (this.#pair) this.#socket?.openOutlet?.(outlet, this.#pair.remote);
  }

  openInlet(inlet: Inlet): void {
    const source = this.latch.settled;
    if (!source || !this.#heardOn || !this.#ports.includes(this.#heardOn)) return;
    this.#footing.carry(inlet);
    this.#heardOn.socket.openInlet?.(inlet, source);
    if (inlet.isOpen) this.#inlet = inlet;
  }

  #receive(local: LocalPort, datagram: Buffer, host: string, port: number): void {
    const nowMs = performance.now();
    // Port 0 can be forged as a source, but not replied to.
    if (port === 0) return;
    if (isDtls(datagram)) return this.#passOnHandshake(local, datagram, { host, port });
    if (isStun(datagram)) this.#passOnHandshake(local, datagram, { host, port });
    if (this.#inlet) this.latch.heardAt(this.#inlet.heardMs);
    if (!this.#owner.trusts(host) || !this.latch.admits(host, port, nowMs)) return;
    if (datagram.length === 0 || isStun(datagram)) {
      if (this.latch.knows(host, port)) this.#owner.keptAlive();
      return;
    }
    if (!deliver(datagram, local.candidate.component, this.#owner.receiver)) return;
    if (this.latch.heard(host, port, nowMs)) this.#follow(local);
    else if (!this.latch.settled) this.#inlet?.close();
  }

  /** The latch has no say here: a handshake is answered at its source, and shows by itself who is there. */
  #passOnHandshake(local: LocalPort, datagram: Buffer, address: Address): void {
    const from: Correspondent = {
      name: formatAddress(address),
      address,
      send: (bytes) => {
        const to = this.#owner.latching ? address : this.#pair?.remote;
        if (to) local.socket.send(bytes, bytes.length, to);
      },
      confirm: () => {
        this.latch.proved(address, performance.now());
        this.#follow(local);
      },
    };
    this.#owner.report('handshake', datagram, from, local.candidate.component);
  }

  #follow(local: LocalPort): void {
    this.#heardOn = local;
    const endpoint = this.#route();
    if (endpoint !== undefined && this.#pair) this.#owner.moved(endpoint, this.#pair);
  }

  /** Chooses the pair: the fork that is heard, else the newest. Returns its endpoint if the far address changed. */
  #route(): string | undefined {
    this.#footing.withdraw();
    const before = this.#pair?.remote;
    const { latched } = this.latch;
    const heard = latched && this.#destinations.findLast(({ remote }) => sameAddress(remote, latched));
    const destination = heard ?? this.#destinations.at(-1);
    const follows = latched && !heard && this.#owner.latching;
    const local = destination && (heard || follows ? this.#heardOn : this.portFor(destination.remote.host));
    if (!destination || !local) {
      this.#pair = undefined;
      return undefined;
    }
    const remote: Candidate = follows
      ? { ...destination.remote, ...latched, type: 'prflx' }
      : destination.remote;
    this.#pair = { local: local.candidate, remote };
    this.#socket =
      isUnspecified(destination.remote.host) || destination.remote.port === 0 ? undefined : local.socket;
    return before && sameAddress(before, remote) ? undefined : destination.endpoint;
  }
}

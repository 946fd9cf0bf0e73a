import type { Address, Candidate, Credentials } from '../../../src/model/media.js';
import type { Inlet, Outlet } from '../../engine/shortcuts.js';
import { isStun } from '../stun/header.js';
import { Class, decode, encode, Method, type StunMessage } from '../stun/message.js';
import { StunClient } from '../stun/stun-client.js';
import type { Family } from '../udp/address.js';
import type { DatagramListener, DatagramWire } from '../udp/wire.js';

const MAX_PEERS = 64;

/** An address that has proved to know a password of this session. */
export interface KnownSender extends Address {
  /** Its username fragment, which tells forks apart. */
  username: string;
  /** A check that came before signalling told whose it is. */
  earlyCheck?: StunMessage;
}

export interface PortListener {
  /** Gets only checks that carry our username and are signed with our password. */
  check(port: IcePort, peer: KnownSender, request: StunMessage): void;
  media(port: IcePort, peer: KnownSender, datagram: Buffer): void;
}

/** A host or relayed candidate: the gate through which only authenticated checks, and their senders' media, pass. */
export class IcePort implements DatagramWire {
  readonly family: Family;
  readonly candidate: Candidate;
  readonly client: StunClient;
  /** Gets what has nothing to do with ICE: media from no peer, and checks without our username. */
  onDatagram: DatagramListener = () => {};
  readonly #wire: DatagramWire;
  readonly #usernamePrefix: string;
  readonly #key: Buffer;
  readonly #listener: PortListener;
  readonly #peers: KnownSender[] = [];

  constructor(wire: DatagramWire, candidate: Candidate, credentials: Credentials, listener: PortListener) {
    this.family = wire.family;
    this.candidate = candidate;
    this.client = new StunClient(wire);
    this.#wire = wire;
    this.#usernamePrefix = `${credentials.username}:`;
    this.#key = Buffer.from(credentials.password);
    this.#listener = listener;
    wire.onDatagram = this.#receive.bind(this);
  }

  get peers(): readonly KnownSender[] {
    return this.#peers;
  }

  /** Lets media in from an address. Undefined when there are too many already. */
  admit({ host, port }: Address, username: string): KnownSender | undefined {
    let peer = this.#peerAt(host, port);
    if (!peer && this.#peers.length < MAX_PEERS) this.#peers.push((peer = { host, port, username }));
    if (peer) peer.username = username;
    return peer;
  }

  /** Answers a check with success (RFC 8445 section 7.3.1.2). */
  confirm(request: StunMessage, to: Address): void {
    const bytes = encode(
      { ...request, class: Class.Success, attributes: { xorMappedAddress: to } },
      this.#key,
    );
    this.send(bytes, bytes.length, to);
  }

  send(bytes: Buffer, length: number, to: Address): void {
    this.#wire.send(bytes, length, to);
  }

  openOutlet(outlet: Outlet, to: Address): void {
    this.#wire.openOutlet?.(outlet, to);
  }

  openInlet(inlet: Inlet, from: Address): void {
    this.#wire.openInlet?.(inlet, from);
  }

  close(): void {
    this.client.close();
    this.#wire.close();
  }

  #peerAt(host: string, port: number): KnownSender | undefined {
    for (const peer of this.#peers) if (peer.port === port && peer.host === host) return peer;
    return undefined;
  }

  #receive(datagram: Buffer, host: string, port: number): void {
    if (!isStun(datagram)) {
      const peer = this.#peerAt(host, port);
      if (peer) this.#listener.media(this, peer, datagram);
      else this.onDatagram(datagram, host, port);
    } else if (datagram.readUInt16BE(0) === (Method.Binding | Class.Request))
      this.#check(datagram, { host, port });
    else this.client.receive(datagram, { host, port });
  }

  /** A check that fails gets no answer at all, so that the port reflects nothing to a forged address. */
  #check(datagram: Buffer, from: Address): void {
    // Searching first spares a flood the cost of parsing and hashing.
    if (!datagram.includes(this.#usernamePrefix)) return this.onDatagram(datagram, from.host, from.port);
    const request = decode(datagram, this.#key);
    if (!request || request.attributes.priority === undefined) return;
    const { username } = request.attributes;
    if (!username?.startsWith(this.#usernamePrefix)) return;
    const peer = this.admit(from, username.slice(this.#usernamePrefix.length));
    if (peer) this.#listener.check(this, peer, request);
  }
}

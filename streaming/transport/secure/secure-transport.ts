import type { CandidatePair } from '../../../src/model/candidates.js';
import type { Component, Security } from '../../../src/model/media.js';
import { Emitter } from '../../../src/util/emitter.js';
import { Turns } from '../../../src/util/turns.js';
import type { PacketLink, PacketReceiver } from '../../engine/link.js';
import { BEFORE_ANSWER, BEFORE_KEYS, nameOfDatagram, UNDECRYPTABLE } from '../../engine/rtp/unusable.js';
import { Footing, type Inlet, type Outlet } from '../../engine/shortcuts.js';
import type { Block } from '../../kernel/block.js';
import { PeerLocator } from '../locator.js';
import { isDtls } from '../path-emitter.js';
import type {
  IceServers,
  Path,
  PathEvents,
  PathReceiver,
  RemoteEndpoint,
  RemoteKeying,
  Transport,
  TransportOptions,
} from '../transport.js';
import type { Protection } from './protection.js';

const PASSED_ON = ['credentials', 'candidates', 'gathered', 'controlling', 'unusable', 'failed'] as const;

type OpenPath = (receiver: PathReceiver) => Promise<Path>;

/** A path under an encryption policy. The code for SRTP and its keys loads only when a description calls for it. */
export class SecureTransport extends Emitter<PathEvents> implements Transport {
  readonly #path: Path;
  readonly #receiver: PacketReceiver;
  readonly #options: TransportOptions;
  #protection: Protection | undefined;
  /** The path itself while media is clear; nothing while that is undecided. */
  #link: PacketLink | undefined;
  /** `open`: a later description may still be clear. */
  #agreed: 'nothing' | 'open' | 'encrypted' = 'nothing';
  readonly #negotiations = new Turns();
  readonly #locator = new PeerLocator();
  /** The components of each endpoint that have connected, and are reported once media can flow. */
  readonly #waiting = new Map<string, Set<Component>>();
  readonly #footing = new Footing();
  #closed = false;

  private constructor(path: Path, receiver: PacketReceiver, options: TransportOptions) {
    super();
    this.#path = path;
    this.#receiver = receiver;
    this.#options = options;
    this.#link = options.encryption === 'required' ? undefined : path;
    for (const name of PASSED_ON) path.on(name, (...args) => this.emit(name, ...args));
    path.on('selected', (endpoint, pair) => {
      this.#locator.selected(endpoint, pair);
      this.emit('selected', endpoint, pair);
      this.#protection?.dtls.locate(this.#locator);
    });
    path.on('credentials', () => (this.#locator.pathHasIce = true));
    path.on('handshake', (datagram, from, component) => {
      if (!this.#protection?.dtls.receive(datagram, from, component) && isDtls(datagram))
        this.emit('unusable', 'DTLS');
    });
    path.on('state', (endpoint, component, state) => {
      const waiting = this.#waiting.get(endpoint) ?? new Set();
      waiting.delete(component);
      if (state === 'connected' && !this.#flowing) this.#waiting.set(endpoint, waiting.add(component));
      else this.emit('state', endpoint, component, state);
    });
  }

  static async open(
    openPath: OpenPath,
    receiver: PacketReceiver,
    options: TransportOptions,
  ): Promise<Transport> {
    const path = await openPath((packet, length, component) => transport.#receive(packet, length, component));
    const transport: SecureTransport = new SecureTransport(path, receiver, options);
    return transport;
  }

  get stunAnswered(): boolean | undefined {
    return this.#path.stunAnswered;
  }

  get pair(): CandidatePair | undefined {
    return this.#path.pair;
  }

  get security(): string {
    return this.#link === this.#path ? 'none' : (this.#protection?.inUse ?? 'pending');
  }

  negotiateSecurity(remote?: RemoteKeying): Promise<Security | undefined> {
    return this.#negotiations.take(() => this.#negotiate(remote));
  }

  gather(servers: IceServers): void {
    this.#path.gather(servers);
  }

  setEndpoint(id: string, endpoint: RemoteEndpoint): void {
    this.#locator.setEndpoint(id, endpoint);
    this.#path.setEndpoint(id, endpoint);
    this.#protection?.dtls.locate(this.#locator);
  }

  removeEndpoint(id: string): void {
    this.#waiting.delete(id);
    this.#locator.removeEndpoint(id);
    this.#path.removeEndpoint(id);
  }

  restart(servers: IceServers): void {
    this.#path.restart(servers);
  }

  relatch(): void {
    this.#path.relatch();
  }

  sendRtp(packet: Block, length: number): void {
    this.#link?.sendRtp(packet, length);
  }

  sendRtcp(packet: Block, length: number): void {
    this.#link?.sendRtcp(packet, length);
  }

  openOutlet(outlet: Outlet): void {
    this.#footing.carry(outlet);
    this.#link?.openOutlet?.(outlet);
  }

  openInlet(inlet: Inlet): void {
    this.#footing.carry(inlet);
    this.#link?.openInlet?.(inlet);
  }

  close(): void {
    this.#closed = true;
    this.#waiting.clear();
    this.#path.close();
    this.#protection?.close();
  }

  get #flowing(): boolean {
    return this.security !== 'pending';
  }

  #receive(packet: Block, length: number, component: Component): boolean {
    if (this.#link === this.#path) return this.#receiver(packet, length);
    const plainLength = this.#protection?.unprotect(packet, length, component) ?? 0;
    if (plainLength > 0) return this.#receiver(packet, plainLength);
    const rtpName = this.#agreed === 'nothing' ? BEFORE_ANSWER : this.#flowing ? UNDECRYPTABLE : BEFORE_KEYS;
    this.emit('unusable', nameOfDatagram(packet, length, rtpName));
    return false;
  }

  async #negotiate(remote?: RemoteKeying): Promise<Security | undefined> {
    const { keysRequired, provisional = false } = remote?.terms ?? {};
    if (this.#options.encryption === 'off') {
      if (keysRequired) throw new Error('encryption is off, and the far end requires it');
      return undefined;
    }
    // Until the first answer, there is no telling SRTP from RTP.
    if (this.#agreed === 'nothing') this.#setLink(undefined);
    if (!remote) return (await this.#loadProtection()).offer();

    const ours = remote.security && (await this.#loadProtection()).agree(remote.security, provisional);
    const lack = remote.security ? 'has no way of encrypting in common with us' : 'does not encrypt';
    if (!ours && this.#options.encryption === 'required')
      throw new Error(`encryption is required, but the far end ${lack}`);
    if (!ours && this.#agreed === 'encrypted')
      throw new Error(`the call is encrypted, and now the far end ${lack}`);
    if (!ours && keysRequired) throw new Error(`the stream must be encrypted, but the far end ${lack}`);
    if (this.#agreed !== 'encrypted') this.#agreed = ours && !provisional ? 'encrypted' : 'open';
    if (!ours) this.#protection?.dtls.leave(provisional);
    this.#setLink(ours ? this.#protection : this.#path);
    this.#reportConnected();
    return ours;
  }

  #setLink(link: PacketLink | undefined): void {
    this.#footing.withdraw();
    this.#link = link;
  }

  async #loadProtection(): Promise<Protection> {
    const { Protection } = await import('./protection.js');
    if (this.#closed) throw new Error('the stream has closed');
    this.#protection ??= new Protection(this.#options.keying ?? ['dtls', 'sdes'], {
      link: this.#path,
      keyed: () => this.#reportConnected(),
      failed: (message) => {
        this.emit('failed', message, 'security');
        this.close();
      },
    });
    this.#protection.dtls.locate(this.#locator);
    return this.#protection;
  }

  #reportConnected(): void {
    if (!this.#flowing) return;
    for (const [endpoint, components] of this.#waiting) {
      this.#waiting.delete(endpoint);
      for (const component of components) this.emit('state', endpoint, component, 'connected');
    }
  }
}

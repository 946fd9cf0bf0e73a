import type { Keying } from '../../../src/model/candidates.js';
import type { Component, Security } from '../../../src/model/media.js';
import { log, messageOf } from '../../../src/util/log.js';
import type { PacketLink } from '../../engine/link.js';
import { isRtcp } from '../../engine/rtp/header.js';
import { Footing, type Inlet, type Outlet } from '../../engine/shortcuts.js';
import type { Block } from '../../kernel/block.js';
import { Dtls, type DtlsOwner } from './dtls/dtls.js';
import { Sdes } from './sdes.js';
import type { SrtpKeys } from './srtp/srtp-keys.js';
import type { SrtpSender } from './srtp/srtp-sender.js';

/** RFC 7983 section 7, by a datagram's first byte. */
const isRtpOrRtcp = (first: number): boolean => first >> 6 === 2;

/** Idle senders must see a packet now and then: well within half of the sequence numbers' span. */
const MAX_UNCOUNTED_PACKETS = 4096;

/** SRTP for one stream, under the keys of whichever keying was agreed. Without keys, nothing passes. */
export class Protection implements PacketLink {
  readonly dtls: Dtls;
  readonly #link: PacketLink;
  readonly #allowed: readonly Keying[];
  readonly #sdes = new Sdes();
  readonly #footing = new Footing();
  #keying: Keying | undefined;
  /** Of keys that may come back into use. One that missed a wrap would then repeat its keystream. */
  #idleSenders: readonly SrtpSender[] = [];

  constructor(allowed: readonly Keying[], owner: DtlsOwner) {
    this.#link = owner.link;
    this.#allowed = allowed;
    this.dtls = new Dtls({
      ...owner,
      keyed: () => {
        this.#findIdleSenders();
        owner.keyed();
      },
    });
  }

  /** For example `dtls AEAD_AES_128_GCM`; undefined while there are no keys. */
  get inUse(): string | undefined {
    const keys = this.#keys(1);
    return keys && `${this.#keying} ${keys.suite.name}`;
  }

  /** Every keying that is allowed; but once one is agreed, only that. */
  offer(): Security {
    const offered = this.#keying ? [this.#keying] : this.#allowed;
    return {
      cryptos: offered.includes('sdes') ? this.#sdes.offer() : [],
      dtls: offered.includes('dtls') ? this.dtls.offer() : undefined,
    };
  }

  /**
   * Returns our half, or undefined, with nothing changed, if the far end has nothing that can be used.
   * @throws if it has only DTLS, and OpenSSL cannot be reached.
   */
  agree({ cryptos, dtls }: Security, provisional: boolean): Security | undefined {
    let obstacle: unknown;
    this.#footing.withdraw();
    for (const keying of this.#keying ? [this.#keying, ...this.#allowed] : this.#allowed) {
      const crypto = keying === 'sdes' ? this.#sdes.agree(cryptos) : undefined;
      let ours: Security['dtls'];
      try {
        if (keying === 'dtls' && dtls) ours = this.dtls.agree(dtls, provisional);
      } catch (error) {
        obstacle = error;
      }
      if (!crypto && !ours) continue;
      if (obstacle) log.dtls.warn(`using SDES, since ${messageOf(obstacle)}`);
      this.#keying = keying;
      if (!ours) this.dtls.leave(provisional);
      this.#findIdleSenders();
      return { cryptos: crypto ? [crypto] : [], dtls: ours };
    }
    if (obstacle) throw new Error(`there can be no DTLS, since ${messageOf(obstacle)}`);
    return undefined;
  }

  sendRtp(packet: Block, length: number): void {
    for (const sender of this.#idleSenders) sender.count(packet);
    const protectedLength = this.#keys(1)?.sender.protectRtp(packet, length);
    if (protectedLength) this.#link.sendRtp(packet, protectedLength);
  }

  sendRtcp(packet: Block, length: number): void {
    const component = this.dtls.rtcpComponent;
    const protectedLength = this.#keys(component)?.sender.protectRtcp(packet, length);
    if (protectedLength) this.#link.sendRtcp(packet, protectedLength);
  }

  openOutlet(outlet: Outlet): void {
    if (!this.#keys(1)?.sender.protectIn(outlet)) return;
    this.#footing.carry(outlet);
    if (this.#idleSenders.length > 0) outlet.packetsLeft = MAX_UNCOUNTED_PACKETS;
    this.#link.openOutlet?.(outlet);
  }

  openInlet(inlet: Inlet): void {
    if (!this.#keys(1)?.receiver.unprotectIn(inlet)) return;
    this.#footing.carry(inlet);
    this.#link.openInlet?.(inlet);
  }

  /** Decrypts in place and returns the plain length; 0 for anything but authentic, fresh SRTP or SRTCP. */
  unprotect(packet: Block, length: number, component: Component): number {
    const receiver = this.#keys(component)?.receiver;
    if (!receiver || !isRtpOrRtcp(packet.bytes.readUInt8(0))) return 0;
    return isRtcp(packet.bytes)
      ? receiver.unprotectRtcp(packet, length)
      : receiver.unprotectRtp(packet, length);
  }

  close(): void {
    this.#sdes.close();
    this.dtls.leave(false);
  }

  #findIdleSenders(): void {
    this.#footing.withdraw();
    this.#idleSenders = [
      ...this.#sdes.senders,
      ...this.dtls.associations[1].allKeys.map(({ sender }) => sender),
    ].filter((sender) => sender !== this.#keys(1)?.sender);
  }

  #keys(component: Component): SrtpKeys | undefined {
    return this.#keying === 'sdes' ? this.#sdes.keys : this.dtls.associations[component].keys;
  }
}

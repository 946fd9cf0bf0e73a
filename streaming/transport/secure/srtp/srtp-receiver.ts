import { MAX_PACKET_BYTES } from '../../../engine/link.js';
import { RTP_HEADER_BYTES } from '../../../engine/rtp/header.js';
import { Footing, type Inlet } from '../../../engine/shortcuts.js';
import type { Block } from '../../../kernel/block.js';
import { kernel } from '../../../kernel/kernel.js';
import {
  ENCRYPTED_BIT,
  RTCP_HEADER_BYTES,
  RTCP_SSRC_AT,
  RTP_SEQUENCE_AT,
  RTP_SSRC_AT,
  SEQUENCE_SPAN,
  type Cipher,
} from './cipher.js';
import { SrtpSource } from './srtp-source.js';

/** To forget a source would let its packets be replayed, so sources past this are refused. */
const MAX_SOURCES = 256;

/** RFC 3711 section 3.3.1: the index with this sequence number that is nearest to `highest`. */
const nearestIndex = (highest: number, sequence: number): number =>
  highest + (((sequence - highest) << 16) >> 16);

/**
 * Checks and decrypts packets in place under one master key. Each method returns the plain length, or 0 for a
 * packet that is refused, which changes nothing.
 */
export class SrtpReceiver {
  /** The master key identifier that every packet carries (RFC 3711 section 3.1). Empty for none. */
  mki: Buffer = Buffer.alloc(0);

  readonly #cipher: Cipher;
  readonly #rtp = new Map<number, SrtpSource>();
  readonly #rtcp = new Map<number, SrtpSource>();
  readonly #footing = new Footing();
  /** Where each source had got to before the last change of key. */
  #earlier: ReadonlyMap<number, SrtpSource> = new Map();

  constructor(cipher: Cipher) {
    this.#cipher = cipher;
  }

  /** Takes over from the receiver of the key that was in use until now. */
  succeed(predecessor: SrtpReceiver): void {
    this.#earlier = new Map([...predecessor.#earlier, ...predecessor.#rtp].slice(-MAX_SOURCES));
  }

  unprotectRtp(packet: Block, protectedLength: number): number {
    const length = this.#removeMki(packet.bytes, protectedLength, this.#cipher.rtpBytesAfterMki);
    if (length < RTP_HEADER_BYTES) return 0;
    const ssrc = packet.bytes.readInt32BE(RTP_SSRC_AT);
    const source = this.#rtp.get(ssrc);
    const plainLength = source ? kernel.srtpUnprotect(source.pointer, packet.pointer, length) : 0;
    const mayGuess = source ? this.#earlier.has(ssrc) : this.#rtp.size < MAX_SOURCES;
    return plainLength === 0 && mayGuess ? this.#openByGuess(packet, length) : plainLength;
  }

  /** Has the kernel do the same for a shortcut. Returns false for a source that is not known, and with an MKI. */
  unprotectIn(inlet: Inlet): boolean {
    const source = this.#rtp.get(inlet.ssrc);
    if (!source || source.freed || this.mki.length > 0) return false;
    this.#footing.carry(inlet);
    inlet.srtp = source.pointer;
    return true;
  }

  unprotectRtcp(packet: Block, protectedLength: number): number {
    const { rtcpBytesAfterMki, rtcpTrailerBytes } = this.#cipher;
    const length = this.#removeMki(packet.bytes, protectedLength, rtcpBytesAfterMki) - rtcpTrailerBytes;
    if (length < RTCP_HEADER_BYTES || length > MAX_PACKET_BYTES) return 0;
    const word = packet.bytes.readInt32BE(length + this.#cipher.rtcpIndexAt);
    const index = word & ~ENCRYPTED_BIT;
    const ssrc = packet.bytes.readInt32BE(RTCP_SSRC_AT);
    const source = this.#rtcp.get(ssrc);
    const fresh = source ? source.isFresh(index) : this.#rtcp.size < MAX_SOURCES;
    if (!(word & ENCRYPTED_BIT) || !fresh || !this.#cipher.openRtcp(packet, length, index)) return 0;
    if (source) source.add(index);
    else this.#rtcp.set(ssrc, new SrtpSource(index));
    return length;
  }

  close(): void {
    this.#footing.withdraw();
    for (const source of [...this.#rtp.values(), ...this.#rtcp.values()]) source.free();
    this.#cipher.close();
  }

  /** Returns the length without the MKI, or 0 if the packet has another. */
  #removeMki(bytes: Buffer, length: number, bytesAfter: number): number {
    const { mki } = this;
    if (mki.length === 0) return length;
    const end = length - bytesAfter;
    if (end < mki.length || mki.compare(bytes, end - mki.length, end) !== 0) return 0;
    bytes.copyWithin(end - mki.length, end, length);
    return length - mki.length;
  }

  /**
   * After a change of key, some peers start their rollover counter at 0 again while others count on. Either is
   * one more if the packets before a wrap did not reach us.
   */
  #openByGuess(packet: Block, protectedLength: number): number {
    const ssrc = packet.bytes.readInt32BE(RTP_SSRC_AT);
    const sequence = packet.bytes.readUInt16BE(RTP_SEQUENCE_AT);
    const carried = Math.max(sequence, nearestIndex(this.#earlier.get(ssrc)?.highest ?? sequence, sequence));
    const source = this.#rtp.get(ssrc);
    const { rtp } = this.#cipher;
    for (const index of new Set([sequence, carried, sequence + SEQUENCE_SPAN, carried + SEQUENCE_SPAN])) {
      if (source?.isFresh(index) === false) continue;
      const length = kernel.srtpOpen(rtp.pointer, packet.pointer, protectedLength, index);
      if (length === 0) continue;
      if (source) source.add(index);
      else this.#rtp.set(ssrc, new SrtpSource(index, rtp));
      return length;
    }
    return 0;
  }
}

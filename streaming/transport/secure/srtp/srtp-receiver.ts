import { MAX_PACKET_BYTES } from '../../../engine/link.js';
import type { Block } from '../../../kernel/block.js';
import {
  ENCRYPTED_BIT,
  nearestIndex,
  RTCP_HEADER_BYTES,
  RTCP_SSRC_AT,
  RTP_SEQUENCE_AT,
  RTP_SSRC_AT,
  rtpHeaderBytes,
  SEQUENCE_SPAN,
  type Cipher,
} from './cipher.js';
import { ReplayWindow } from './replay-window.js';

/** To forget a source would let its packets be replayed, so sources past this are refused. */
const MAX_SOURCES = 256;

/**
 * Checks and decrypts packets in place under one master key. Each method returns the plain length, or 0 for a
 * packet that is refused, which changes nothing.
 */
export class SrtpReceiver {
  readonly #cipher: Cipher;
  readonly #rtp = new Map<number, ReplayWindow>();
  readonly #rtcp = new Map<number, ReplayWindow>();
  /** Where each source had got to under the key before this one. */
  readonly #earlier: ReadonlyMap<number, ReplayWindow> | undefined;

  constructor(cipher: Cipher, predecessor?: SrtpReceiver) {
    this.#cipher = cipher;
    this.#earlier = predecessor && predecessor.#rtp;
  }

  unprotectRtp(packet: Block, protectedLength: number): number {
    const { bytes } = packet;
    const length = protectedLength - this.#cipher.rtpTrailerBytes;
    const headerBytes = rtpHeaderBytes(bytes, length);
    if (headerBytes > length || length > MAX_PACKET_BYTES) return 0;
    const window = this.#rtp.get(bytes.readInt32BE(RTP_SSRC_AT));
    if (!window) return this.#openFirst(packet, headerBytes, length) ? length : 0;

    const index = nearestIndex(window.highest, bytes.readUInt16BE(RTP_SEQUENCE_AT));
    if (!window.isFresh(index) || !this.#cipher.openRtp(packet, headerBytes, length, index)) return 0;
    window.add(index);
    return length;
  }

  unprotectRtcp(packet: Block, protectedLength: number): number {
    const length = protectedLength - this.#cipher.rtcpTrailerBytes;
    if (length < RTCP_HEADER_BYTES || length > MAX_PACKET_BYTES) return 0;
    const word = packet.bytes.readInt32BE(length + this.#cipher.rtcpIndexAt);
    const index = word & ~ENCRYPTED_BIT;
    const ssrc = packet.bytes.readInt32BE(RTCP_SSRC_AT);
    const window = this.#rtcp.get(ssrc);
    const fresh = window ? window.isFresh(index) : this.#rtcp.size < MAX_SOURCES;
    if (!(word & ENCRYPTED_BIT) || !fresh || !this.#cipher.openRtcp(packet, length, index)) return 0;
    if (window) window.add(index);
    else this.#rtcp.set(ssrc, new ReplayWindow(index));
    return length;
  }

  close(): void {
    this.#cipher.close();
  }

  /**
   * A new source's rollover counter should be 0. It is 1 if the packets before a wrap were lost, and after a
   * change of key some peers start again while others count on.
   */
  #openFirst(packet: Block, headerBytes: number, length: number): boolean {
    if (this.#rtp.size >= MAX_SOURCES) return false;
    const ssrc = packet.bytes.readInt32BE(RTP_SSRC_AT);
    const sequence = packet.bytes.readUInt16BE(RTP_SEQUENCE_AT);
    const carried = nearestIndex(this.#earlier?.get(ssrc)?.highest ?? sequence, sequence);
    let index = sequence;
    if (!this.#cipher.openRtp(packet, headerBytes, length, index)) {
      index = Math.max(carried, sequence + SEQUENCE_SPAN);
      if (!this.#cipher.openRtp(packet, headerBytes, length, index)) return false;
    }
    this.#rtp.set(ssrc, new ReplayWindow(index));
    return true;
  }
}

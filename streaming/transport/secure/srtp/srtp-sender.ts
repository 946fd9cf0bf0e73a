import { MAX_PACKET_BYTES } from '../../../engine/link.js';
import type { Block } from '../../../kernel/block.js';
import {
  ENCRYPTED_BIT,
  nearestIndex,
  RTCP_HEADER_BYTES,
  RTP_SEQUENCE_AT,
  RTP_SSRC_AT,
  rtpHeaderBytes,
  type Cipher,
} from './cipher.js';

/** Protects packets in place under one master key. Each `protect` returns the new length, or 0 for "do not send". */
export class SrtpSender {
  readonly #cipher: Cipher;
  /** The highest index sent, by SSRC. */
  readonly #highest = new Map<number, number>();
  /** One count serves all sources: an index has only to be new. */
  #rtcpIndex = 0;

  constructor(cipher: Cipher) {
    this.#cipher = cipher;
  }

  /** Takes note of an RTP packet and returns its index, which is negative for one from before we began. */
  count({ bytes }: Block): number {
    const ssrc = bytes.readInt32BE(RTP_SSRC_AT);
    const sequence = bytes.readUInt16BE(RTP_SEQUENCE_AT);
    const highest = this.#highest.get(ssrc) ?? sequence;
    const index = nearestIndex(highest, sequence);
    this.#highest.set(ssrc, Math.max(highest, index));
    return index;
  }

  protectRtp(packet: Block, length: number): number {
    const headerBytes = rtpHeaderBytes(packet.bytes, length);
    if (headerBytes > length || length > MAX_PACKET_BYTES) return 0;
    const index = this.count(packet);
    if (index < 0) return 0;
    this.#cipher.sealRtp(packet, headerBytes, length, index);
    return length + this.#cipher.rtpTrailerBytes;
  }

  protectRtcp(packet: Block, length: number): number {
    // RFC 3711 section 9.2: past 2^31 packets an index, and so a keystream, would be used again.
    if (length < RTCP_HEADER_BYTES || length > MAX_PACKET_BYTES || this.#rtcpIndex === ~ENCRYPTED_BIT)
      return 0;
    const index = ++this.#rtcpIndex;
    packet.bytes.writeInt32BE(ENCRYPTED_BIT | index, length + this.#cipher.rtcpIndexAt);
    this.#cipher.sealRtcp(packet, length, index);
    return length + this.#cipher.rtcpTrailerBytes;
  }

  close(): void {
    this.#cipher.close();
  }
}

import { Block } from '../../../kernel/block.js';
import { heap } from '../../../kernel/kernel.js';
import { createAesGcm, GCM_NONCE_BYTES, GCM_TAG_BYTES, type AesGcm } from '../../../native/aes.js';
import {
  RTCP_HEADER_BYTES,
  RTCP_INDEX_BYTES,
  RTCP_SSRC_AT,
  RTP_SSRC_AT,
  RtpTransform,
  type Cipher,
} from './cipher.js';
import type { SessionKeys } from './session-keys.js';

const RTCP_ASSOCIATED_BYTES = RTCP_HEADER_BYTES + RTCP_INDEX_BYTES;

/**
 * AES-GCM (RFC 7714).
 *
 *     SRTP   | header | encrypted payload | tag |
 *     SRTCP  | header | encrypted rest    | tag | E, index |
 */
export class GcmCipher implements Cipher {
  readonly rtp = new RtpTransform();
  readonly rtcpTrailerBytes = GCM_TAG_BYTES + RTCP_INDEX_BYTES;
  readonly rtcpIndexAt = GCM_TAG_BYTES;
  readonly rtpBytesAfterMki = 0;
  readonly rtcpBytesAfterMki = 0;
  /** The nonce, and then what SRTCP authenticates without encrypting. */
  readonly #scratch = new Block(GCM_NONCE_BYTES + RTCP_ASSOCIATED_BYTES);
  readonly #rtp: AesGcm;
  readonly #rtcp: AesGcm;
  readonly #rtpSalt: Buffer;
  readonly #rtcpSalt: Buffer;

  constructor(rtp: SessionKeys, rtcp: SessionKeys) {
    this.#rtp = createAesGcm(rtp.encryption);
    this.#rtcp = createAesGcm(rtcp.encryption);
    this.#rtpSalt = rtp.salt;
    this.#rtcpSalt = rtcp.salt;
    this.rtp.trailerBytes = GCM_TAG_BYTES;
    this.rtp.serve(this);
  }

  // These two are for the kernel.

  seal(packet: number, headerBytes: number, length: number, index: number): void {
    const nonce = this.#nonce(this.#rtpSalt, heap.readInt32BE(packet + RTP_SSRC_AT), index);
    this.#rtp.seal(nonce, packet, headerBytes, packet + headerBytes, length - headerBytes);
  }

  open(packet: number, headerBytes: number, length: number, index: number): boolean {
    const nonce = this.#nonce(this.#rtpSalt, heap.readInt32BE(packet + RTP_SSRC_AT), index);
    return this.#rtp.open(nonce, packet, headerBytes, packet + headerBytes, length - headerBytes);
  }

  sealRtcp(packet: Block, length: number, index: number): void {
    this.#rtcp.seal(...this.#rtcpParts(packet, length, index));
  }

  openRtcp(packet: Block, length: number, index: number): boolean {
    return this.#rtcp.open(...this.#rtcpParts(packet, length, index));
  }

  close(): void {
    this.#rtp.close();
    this.#rtcp.close();
    this.#scratch.free();
    this.rtp.free();
  }

  /** RFC 7714 sections 8.1 and 9.1: two zero bytes, the SSRC and the index, XOR the salt. */
  #nonce(salt: Buffer, ssrc: number, index: number): number {
    const { pointer, bytes } = this.#scratch;
    bytes.writeInt32BE(salt.readInt32BE(0) ^ (ssrc >>> 16), 0);
    bytes.writeInt32BE(salt.readInt32BE(4) ^ (ssrc << 16) ^ (index / 2 ** 32), 4);
    bytes.writeInt32BE(salt.readInt32BE(8) ^ index, 8);
    return pointer;
  }

  #rtcpParts({ pointer, bytes }: Block, length: number, index: number): Parameters<AesGcm['seal']> {
    const nonce = this.#nonce(this.#rtcpSalt, bytes.readInt32BE(RTCP_SSRC_AT), index);
    const associated = nonce + GCM_NONCE_BYTES;
    bytes.copy(heap, associated, 0, RTCP_HEADER_BYTES);
    heap.writeInt32BE(bytes.readInt32BE(length + GCM_TAG_BYTES), associated + RTCP_HEADER_BYTES);
    return [
      nonce,
      associated,
      RTCP_ASSOCIATED_BYTES,
      pointer + RTCP_HEADER_BYTES,
      length - RTCP_HEADER_BYTES,
    ];
  }
}

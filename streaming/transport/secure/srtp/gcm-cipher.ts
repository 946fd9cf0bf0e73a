import { createCipheriv, createDecipheriv, createSecretKey, type CipherGCMTypes } from 'node:crypto';
import { Block } from '../../../kernel/block.js';
import { heap } from '../../../kernel/kernel.js';
import { AesGcm, GCM_NONCE_BYTES, GCM_TAG_BYTES } from '../../../native/aes-gcm.js';
import { RTCP_HEADER_BYTES, RTCP_INDEX_BYTES, RTCP_SSRC_AT, RTP_SSRC_AT, type Cipher } from './cipher.js';
import type { SessionKeys } from './session-keys.js';

type Aead = Pick<AesGcm, keyof AesGcm>;

const RTCP_ASSOCIATED_BYTES = RTCP_HEADER_BYTES + RTCP_INDEX_BYTES;

const view = (at: number, length: number): Buffer => heap.subarray(at, at + length);

/** node:crypto cannot give a cipher a new nonce, so each packet costs a new one. */
function nodeAead(bytes: Buffer): Aead {
  const name = `aes-${8 * bytes.length}-gcm` as CipherGCMTypes;
  const key = createSecretKey(bytes);
  const options = { authTagLength: GCM_TAG_BYTES };
  return {
    seal(nonceAt, associatedAt, associatedBytes, at, length) {
      const cipher = createCipheriv(name, key, view(nonceAt, GCM_NONCE_BYTES), options);
      heap.set(cipher.setAAD(view(associatedAt, associatedBytes)).update(view(at, length)), at);
      cipher.final();
      heap.set(cipher.getAuthTag(), at + length);
    },
    open(nonceAt, associatedAt, associatedBytes, at, length) {
      const decipher = createDecipheriv(name, key, view(nonceAt, GCM_NONCE_BYTES), options);
      decipher.setAAD(view(associatedAt, associatedBytes)).setAuthTag(view(at + length, GCM_TAG_BYTES));
      const plain = decipher.update(view(at, length));
      try {
        decipher.final();
      } catch {
        return false;
      }
      heap.set(plain, at);
      return true;
    },
    close() {},
  };
}

/** One lasting OpenSSL context, where that can be reached. */
function aeadOf(key: Buffer): Aead {
  try {
    return new AesGcm(key);
  } catch {
    return nodeAead(key);
  }
}

/**
 * AES-GCM (RFC 7714).
 *
 *     SRTP   | header | encrypted payload | tag |
 *     SRTCP  | header | encrypted rest    | tag | E, index |
 */
export class GcmCipher implements Cipher {
  readonly rtpTrailerBytes = GCM_TAG_BYTES;
  readonly rtcpTrailerBytes = GCM_TAG_BYTES + RTCP_INDEX_BYTES;
  readonly rtcpIndexAt = GCM_TAG_BYTES;
  readonly rtpBytesAfterMki = 0;
  readonly rtcpBytesAfterMki = 0;
  /** The nonce, and then what SRTCP authenticates without encrypting. */
  readonly #scratch = new Block(GCM_NONCE_BYTES + RTCP_ASSOCIATED_BYTES);
  readonly #rtp: Aead;
  readonly #rtcp: Aead;
  readonly #rtpSalt: Buffer;
  readonly #rtcpSalt: Buffer;

  constructor(rtp: SessionKeys, rtcp: SessionKeys) {
    this.#rtp = aeadOf(rtp.encryption);
    this.#rtcp = aeadOf(rtcp.encryption);
    this.#rtpSalt = rtp.salt;
    this.#rtcpSalt = rtcp.salt;
  }

  sealRtp({ pointer, bytes }: Block, headerBytes: number, length: number, index: number): void {
    const nonce = this.#nonce(this.#rtpSalt, bytes.readInt32BE(RTP_SSRC_AT), index);
    this.#rtp.seal(nonce, pointer, headerBytes, pointer + headerBytes, length - headerBytes);
  }

  openRtp({ pointer, bytes }: Block, headerBytes: number, length: number, index: number): boolean {
    const nonce = this.#nonce(this.#rtpSalt, bytes.readInt32BE(RTP_SSRC_AT), index);
    return this.#rtp.open(nonce, pointer, headerBytes, pointer + headerBytes, length - headerBytes);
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
  }

  /** RFC 7714 sections 8.1 and 9.1: two zero bytes, the SSRC and the index, XOR the salt. */
  #nonce(salt: Buffer, ssrc: number, index: number): number {
    const { pointer, bytes } = this.#scratch;
    bytes.writeInt32BE(salt.readInt32BE(0) ^ (ssrc >>> 16), 0);
    bytes.writeInt32BE(salt.readInt32BE(4) ^ (ssrc << 16) ^ (index / 2 ** 32), 4);
    bytes.writeInt32BE(salt.readInt32BE(8) ^ index, 8);
    return pointer;
  }

  #rtcpParts({ pointer, bytes }: Block, length: number, index: number): Parameters<Aead['seal']> {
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

import { createCipheriv, createDecipheriv, createSecretKey, type KeyObject } from 'node:crypto';
import type { Block } from '../../../kernel/block.js';
import { RTCP_HEADER_BYTES, RTCP_INDEX_BYTES, RTCP_SSRC_AT, RTP_SSRC_AT, type Cipher } from './cipher.js';
import type { SessionKeys } from './session-keys.js';

const TAG_BYTES = 16;
const OPTIONS = { authTagLength: TAG_BYTES };

const nonce = Buffer.alloc(12);
const rtcpAssociated = Buffer.alloc(RTCP_HEADER_BYTES + RTCP_INDEX_BYTES);

/** RFC 7714 sections 8.1 and 9.1: two zero bytes, the SSRC and the index, XOR the salt. */
function nonceOf(salt: Buffer, ssrc: number, index: number): Buffer {
  nonce.writeUInt16BE(0, 0);
  nonce.writeInt32BE(ssrc, 2);
  nonce.writeUIntBE(index, 6, 6);
  for (let at = 0; at < nonce.length; at += 4)
    nonce.writeInt32BE(nonce.readInt32BE(at) ^ salt.readInt32BE(at), at);
  return nonce;
}

function associatedOfRtcp(bytes: Buffer, length: number): Buffer {
  bytes.copy(rtcpAssociated, 0, 0, RTCP_HEADER_BYTES);
  rtcpAssociated.writeInt32BE(bytes.readInt32BE(length + TAG_BYTES), RTCP_HEADER_BYTES);
  return rtcpAssociated;
}

function seal(
  key: KeyObject,
  iv: Buffer,
  associated: Buffer,
  bytes: Buffer,
  start: number,
  end: number,
): void {
  const cipher = createCipheriv('aes-128-gcm', key, iv, OPTIONS).setAAD(associated);
  bytes.set(cipher.update(bytes.subarray(start, end)), start);
  cipher.final();
  bytes.set(cipher.getAuthTag(), end);
}

function open(
  key: KeyObject,
  iv: Buffer,
  associated: Buffer,
  bytes: Buffer,
  start: number,
  end: number,
): boolean {
  const decipher = createDecipheriv('aes-128-gcm', key, iv, OPTIONS).setAAD(associated);
  const plain = decipher.setAuthTag(bytes.subarray(end, end + TAG_BYTES)).update(bytes.subarray(start, end));
  try {
    decipher.final();
  } catch {
    return false;
  }
  bytes.set(plain, start);
  return true;
}

/**
 * AES-GCM (RFC 7714). node:crypto cannot give a cipher a new nonce, so each packet costs a new one.
 *
 *     SRTP   | header | encrypted payload | tag |
 *     SRTCP  | header | encrypted rest    | tag | E, index |
 */
export class GcmCipher implements Cipher {
  readonly rtpTrailerBytes = TAG_BYTES;
  readonly rtcpTrailerBytes = TAG_BYTES + RTCP_INDEX_BYTES;
  readonly rtcpIndexAt = TAG_BYTES;
  readonly rtpBytesAfterMki = 0;
  readonly rtcpBytesAfterMki = 0;
  readonly #rtpKey: KeyObject;
  readonly #rtcpKey: KeyObject;
  readonly #rtpSalt: Buffer;
  readonly #rtcpSalt: Buffer;

  constructor(rtp: SessionKeys, rtcp: SessionKeys) {
    this.#rtpKey = createSecretKey(rtp.encryption);
    this.#rtcpKey = createSecretKey(rtcp.encryption);
    this.#rtpSalt = rtp.salt;
    this.#rtcpSalt = rtcp.salt;
  }

  sealRtp({ bytes }: Block, headerBytes: number, length: number, index: number): void {
    const iv = nonceOf(this.#rtpSalt, bytes.readInt32BE(RTP_SSRC_AT), index);
    seal(this.#rtpKey, iv, bytes.subarray(0, headerBytes), bytes, headerBytes, length);
  }

  openRtp({ bytes }: Block, headerBytes: number, length: number, index: number): boolean {
    const iv = nonceOf(this.#rtpSalt, bytes.readInt32BE(RTP_SSRC_AT), index);
    return open(this.#rtpKey, iv, bytes.subarray(0, headerBytes), bytes, headerBytes, length);
  }

  sealRtcp({ bytes }: Block, length: number, index: number): void {
    const iv = nonceOf(this.#rtcpSalt, bytes.readInt32BE(RTCP_SSRC_AT), index);
    seal(this.#rtcpKey, iv, associatedOfRtcp(bytes, length), bytes, RTCP_HEADER_BYTES, length);
  }

  openRtcp({ bytes }: Block, length: number, index: number): boolean {
    const iv = nonceOf(this.#rtcpSalt, bytes.readInt32BE(RTCP_SSRC_AT), index);
    return open(this.#rtcpKey, iv, associatedOfRtcp(bytes, length), bytes, RTCP_HEADER_BYTES, length);
  }

  /** It holds no kernel memory. */
  close(): void {}
}

import { createCipheriv } from 'node:crypto';
import { MAX_PACKET_BYTES } from '../../../engine/link.js';
import { Block } from '../../../kernel/block.js';
import { kernel } from '../../../kernel/kernel.js';
import {
  ENCRYPTED_BIT,
  RTCP_HEADER_BYTES,
  RTCP_INDEX_BYTES,
  RTCP_SSRC_AT,
  RTP_SSRC_AT,
  SEQUENCE_SPAN,
  type Cipher,
} from './cipher.js';
import type { SessionKeys } from './session-keys.js';

/** Each packet's share is rounded up to this, which also leaves room for the next packets to be longer. */
const STRIDE_STEP = 64;

/** RFC 4568 section 6.2: SRTCP's tag has 80 bits even when SRTP's has 32. */
const RTCP_TAG_BYTES = 10;
const HMAC_KEY_BYTES = 40;

/**
 * AES counter mode for one session key. A call into node:crypto costs far more than the AES of one packet, so
 * each call encrypts the counters of as many of a source's coming packets as fit.
 */
export class Keystream {
  readonly #aes: ReturnType<typeof createCipheriv>;
  readonly #salt: Block;
  readonly #stream: Block;
  #ssrc = 0;
  #firstIndex = 0;
  #strideBytes = 0;

  /** `capacityBytes` is a multiple of 64, and at least the longest payload. */
  constructor({ encryption, salt }: SessionKeys, capacityBytes: number) {
    this.#aes = createCipheriv(`aes-${8 * encryption.length}-ecb`, encryption, null);
    this.#salt = new Block(salt.length);
    this.#salt.bytes.set(salt);
    this.#stream = new Block(capacityBytes);
  }

  /** Encrypts, or decrypts, the payload of one packet. */
  apply(payload: number, length: number, ssrc: number, index: number): void {
    if (length === 0) return;
    let offset = (index - this.#firstIndex) * this.#strideBytes;
    const ready = offset >= 0 && offset + this.#strideBytes <= this.#stream.bytes.length;
    if (!ready || ssrc !== this.#ssrc || length > this.#strideBytes) {
      this.#refill(length, ssrc, index);
      offset = 0;
    }
    kernel.srtpXor(payload, this.#stream.pointer + offset, length);
  }

  close(): void {
    this.#salt.free();
    this.#stream.free();
  }

  #refill(length: number, ssrc: number, index: number): void {
    const { pointer, bytes } = this.#stream;
    this.#ssrc = ssrc;
    this.#firstIndex = index;
    this.#strideBytes = Math.ceil(length / STRIDE_STEP) * STRIDE_STEP;
    kernel.srtpCounters(pointer, bytes.length, this.#strideBytes, this.#salt.pointer, ssrc, index);
    bytes.set(this.#aes.update(bytes));
  }
}

function hmacKey({ authentication }: SessionKeys): Block {
  const key = new Block(HMAC_KEY_BYTES + authentication.length);
  key.bytes.set(authentication, HMAC_KEY_BYTES);
  kernel.srtpHmacInit(key.pointer, key.pointer + HMAC_KEY_BYTES);
  return key;
}

const rollover = (index: number): number => Math.floor(index / SEQUENCE_SPAN);

/**
 * AES counter mode with HMAC-SHA1 (RFC 3711 sections 3.1 and 3.4).
 *
 *     SRTP   | header | encrypted payload | tag |
 *     SRTCP  | header | encrypted rest    | E, index | tag |
 */
export class CounterCipher implements Cipher {
  readonly rtpTrailerBytes: number;
  readonly rtcpTrailerBytes = RTCP_INDEX_BYTES + RTCP_TAG_BYTES;
  readonly rtcpIndexAt = 0;
  readonly rtpBytesAfterMki: number;
  readonly rtcpBytesAfterMki = RTCP_TAG_BYTES;
  readonly #rtpStream: Keystream;
  readonly #rtcpStream: Keystream;
  readonly #rtpKey: Block;
  readonly #rtcpKey: Block;

  constructor(rtp: SessionKeys, rtcp: SessionKeys, tagBytes: number) {
    this.rtpTrailerBytes = this.rtpBytesAfterMki = tagBytes;
    this.#rtpStream = new Keystream(rtp, 2 * MAX_PACKET_BYTES);
    this.#rtcpStream = new Keystream(rtcp, MAX_PACKET_BYTES);
    this.#rtpKey = hmacKey(rtp);
    this.#rtcpKey = hmacKey(rtcp);
  }

  sealRtp(packet: Block, headerBytes: number, length: number, index: number): void {
    const { pointer } = packet;
    this.#cryptRtp(packet, headerBytes, length, index);
    kernel.srtpSign(
      this.#rtpKey.pointer,
      pointer,
      length,
      rollover(index),
      pointer + length,
      this.rtpTrailerBytes,
    );
  }

  openRtp(packet: Block, headerBytes: number, length: number, index: number): boolean {
    const { pointer } = packet;
    const tag = pointer + length;
    if (!kernel.srtpVerify(this.#rtpKey.pointer, pointer, length, rollover(index), tag, this.rtpTrailerBytes))
      return false;
    this.#cryptRtp(packet, headerBytes, length, index);
    return true;
  }

  sealRtcp(packet: Block, length: number, index: number): void {
    const tag = packet.pointer + length + RTCP_INDEX_BYTES;
    this.#cryptRtcp(packet, length, index);
    kernel.srtpSign(
      this.#rtcpKey.pointer,
      packet.pointer,
      length,
      ENCRYPTED_BIT | index,
      tag,
      RTCP_TAG_BYTES,
    );
  }

  openRtcp(packet: Block, length: number, index: number): boolean {
    const { pointer } = packet;
    const tag = pointer + length + RTCP_INDEX_BYTES;
    if (
      !kernel.srtpVerify(this.#rtcpKey.pointer, pointer, length, ENCRYPTED_BIT | index, tag, RTCP_TAG_BYTES)
    )
      return false;
    this.#cryptRtcp(packet, length, index);
    return true;
  }

  close(): void {
    this.#rtpStream.close();
    this.#rtcpStream.close();
    this.#rtpKey.free();
    this.#rtcpKey.free();
  }

  #cryptRtp({ pointer, bytes }: Block, headerBytes: number, length: number, index: number): void {
    this.#rtpStream.apply(pointer + headerBytes, length - headerBytes, bytes.readInt32BE(RTP_SSRC_AT), index);
  }

  #cryptRtcp({ pointer, bytes }: Block, length: number, index: number): void {
    const ssrc = bytes.readInt32BE(RTCP_SSRC_AT);
    this.#rtcpStream.apply(pointer + RTCP_HEADER_BYTES, length - RTCP_HEADER_BYTES, ssrc, index);
  }
}

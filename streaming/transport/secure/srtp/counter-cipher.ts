import { MAX_PACKET_BYTES } from '../../../engine/link.js';
import { Block, reserve } from '../../../kernel/block.js';
import { kernel } from '../../../kernel/kernel.js';
import { recordWith } from '../../../kernel/record.js';
import { createAesBlocks, type AesBlocks } from '../../../native/aes.js';
import {
  ENCRYPTED_BIT,
  RTCP_HEADER_BYTES,
  RTCP_INDEX_BYTES,
  RTCP_SSRC_AT,
  RtpTransform,
  type Cipher,
} from './cipher.js';
import type { SessionKeys } from './session-keys.js';

/** RFC 4568 section 6.2: SRTCP's tag has 80 bits even when SRTP's has 32. */
const RTCP_TAG_BYTES = 10;
const HMAC_KEY_BYTES = 40;

/** Room for counter blocks, by its size. All keystreams take turns with it, so it stays in the cache. */
const sharedCounters: Record<number, number> = {};

/** Holds one session key for the kernel's counter mode: see assembly/srtp/counter.ts. */
export class Keystream extends recordWith({
  salt: 'i32',
  counters: 'i32',
  stream: 'i32',
  capacityBytes: 'i32',
}) {
  readonly #aes: AesBlocks;
  readonly #salt: Block;
  readonly #stream: Block;

  /** `capacityBytes` is a multiple of 64, and at least the longest payload. */
  constructor({ encryption, salt }: SessionKeys, capacityBytes: number) {
    super(kernel.keystreamBytes());
    this.#aes = createAesBlocks(encryption);
    this.#salt = new Block(salt.length);
    this.#salt.bytes.set(salt);
    this.#stream = new Block(capacityBytes);
    this.counters = sharedCounters[capacityBytes] ??= reserve(capacityBytes);
    this.salt = this.#salt.pointer;
    this.stream = this.#stream.pointer;
    this.capacityBytes = capacityBytes;
    this.serve(this);
  }

  /** Encrypts, or decrypts, the payload of one packet. */
  apply(payload: number, length: number, ssrc: number, index: number): void {
    kernel.keystreamApply(this.pointer, payload, length, ssrc, index);
  }

  /** For the kernel. */
  encryptCounters(): void {
    this.#aes.encrypt(this.counters, this.stream, this.capacityBytes);
  }

  override free(): void {
    this.#aes.close();
    this.#salt.free();
    this.#stream.free();
    super.free();
  }
}

function hmacKey({ authentication }: SessionKeys): Block {
  const key = new Block(HMAC_KEY_BYTES + authentication.length);
  key.bytes.set(authentication, HMAC_KEY_BYTES);
  kernel.srtpHmacInit(key.pointer, key.pointer + HMAC_KEY_BYTES);
  return key;
}

/**
 * AES counter mode with HMAC-SHA1 (RFC 3711 sections 3.1 and 3.4).
 *
 *     SRTP   | header | encrypted payload | tag |
 *     SRTCP  | header | encrypted rest    | E, index | tag |
 */
export class CounterCipher implements Cipher {
  readonly rtp = new RtpTransform();
  readonly rtcpTrailerBytes = RTCP_INDEX_BYTES + RTCP_TAG_BYTES;
  readonly rtcpIndexAt = 0;
  readonly rtpBytesAfterMki: number;
  readonly rtcpBytesAfterMki = RTCP_TAG_BYTES;
  readonly #rtpStream: Keystream;
  readonly #rtcpStream: Keystream;
  readonly #rtpKey: Block;
  readonly #rtcpKey: Block;

  constructor(rtp: SessionKeys, rtcp: SessionKeys, tagBytes: number) {
    this.rtp.trailerBytes = this.rtpBytesAfterMki = tagBytes;
    this.#rtpStream = new Keystream(rtp, 2 * MAX_PACKET_BYTES);
    this.#rtcpStream = new Keystream(rtcp, MAX_PACKET_BYTES);
    this.#rtpKey = hmacKey(rtp);
    this.#rtcpKey = hmacKey(rtcp);
    this.rtp.keystream = this.#rtpStream.pointer;
    this.rtp.hmacKey = this.#rtpKey.pointer;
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
    this.rtp.free();
    this.#rtpStream.free();
    this.#rtcpStream.free();
    this.#rtpKey.free();
    this.#rtcpKey.free();
  }

  #cryptRtcp({ pointer, bytes }: Block, length: number, index: number): void {
    const ssrc = bytes.readInt32BE(RTCP_SSRC_AT);
    this.#rtcpStream.apply(pointer + RTCP_HEADER_BYTES, length - RTCP_HEADER_BYTES, ssrc, index);
  }
}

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

/** Wide enough for video that is sent again after a NACK. */
const WINDOW_PACKETS = 1024;

/** To forget a source would let its packets be replayed, so sources past this are refused. */
const MAX_SOURCES = 256;

/** Which of one source's recent packets have come (RFC 3711 section 3.3.2). */
export class ReplayWindow {
  /** A ring of bits, by index. */
  readonly #seen = new Int32Array(WINDOW_PACKETS / 32);
  #highest: number;

  constructor(firstIndex: number) {
    this.#highest = firstIndex;
    this.add(firstIndex);
  }

  get highest(): number {
    return this.#highest;
  }

  /** False for a packet that has come before, or is too old to tell. */
  isFresh(index: number): boolean {
    if (index > this.#highest) return true;
    if (index < 0 || index <= this.#highest - WINDOW_PACKETS) return false;
    return !(this.#word(index) & (1 << index));
  }

  add(index: number): void {
    for (let skipped = Math.max(this.#highest + 1, index - WINDOW_PACKETS); skipped < index; skipped++)
      this.#setWord(skipped, this.#word(skipped) & ~(1 << skipped));
    this.#setWord(index, this.#word(index) | (1 << index));
    this.#highest = Math.max(this.#highest, index);
  }

  #word(index: number): number {
    return this.#seen[(index & (WINDOW_PACKETS - 1)) >> 5] ?? 0;
  }

  #setWord(index: number, bits: number): void {
    this.#seen[(index & (WINDOW_PACKETS - 1)) >> 5] = bits;
  }
}

/**
 * Checks and decrypts packets in place under one master key. Each method returns the plain length, or 0 for a
 * packet that is refused, which changes nothing.
 */
export class SrtpReceiver {
  /** The master key identifier that every packet carries (RFC 3711 section 3.1). Empty for none. */
  mki: Buffer = Buffer.alloc(0);

  readonly #cipher: Cipher;
  readonly #rtp = new Map<number, ReplayWindow>();
  readonly #rtcp = new Map<number, ReplayWindow>();
  /** Where each source had got to before the last change of key. */
  #earlier: ReadonlyMap<number, ReplayWindow> = new Map();

  constructor(cipher: Cipher) {
    this.#cipher = cipher;
  }

  /** Takes over from the receiver of the key that was in use until now. */
  succeed(predecessor: SrtpReceiver): void {
    this.#earlier = new Map([...predecessor.#earlier, ...predecessor.#rtp].slice(-MAX_SOURCES));
  }

  unprotectRtp(packet: Block, protectedLength: number): number {
    const { bytes } = packet;
    const { rtpBytesAfterMki, rtpTrailerBytes } = this.#cipher;
    const length = this.#removeMki(bytes, protectedLength, rtpBytesAfterMki) - rtpTrailerBytes;
    const headerBytes = rtpHeaderBytes(bytes, length);
    if (headerBytes > length || length > MAX_PACKET_BYTES) return 0;
    const ssrc = bytes.readInt32BE(RTP_SSRC_AT);
    const window = this.#rtp.get(ssrc);
    if (window) {
      const index = nearestIndex(window.highest, bytes.readUInt16BE(RTP_SEQUENCE_AT));
      if (window.isFresh(index) && this.#cipher.openRtp(packet, headerBytes, length, index)) {
        window.add(index);
        return length;
      }
    }
    const mayGuess = window ? this.#earlier.has(ssrc) : this.#rtp.size < MAX_SOURCES;
    return mayGuess && this.#openByGuess(packet, headerBytes, length) ? length : 0;
  }

  unprotectRtcp(packet: Block, protectedLength: number): number {
    const { rtcpBytesAfterMki, rtcpTrailerBytes } = this.#cipher;
    const length = this.#removeMki(packet.bytes, protectedLength, rtcpBytesAfterMki) - rtcpTrailerBytes;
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
  #openByGuess(packet: Block, headerBytes: number, length: number): boolean {
    const ssrc = packet.bytes.readInt32BE(RTP_SSRC_AT);
    const sequence = packet.bytes.readUInt16BE(RTP_SEQUENCE_AT);
    const carried = Math.max(sequence, nearestIndex(this.#earlier.get(ssrc)?.highest ?? sequence, sequence));
    const window = this.#rtp.get(ssrc);
    for (const index of new Set([sequence, carried, sequence + SEQUENCE_SPAN, carried + SEQUENCE_SPAN])) {
      if (window?.isFresh(index) === false || !this.#cipher.openRtp(packet, headerBytes, length, index))
        continue;
      if (window) window.add(index);
      else this.#rtp.set(ssrc, new ReplayWindow(index));
      return true;
    }
    return false;
  }
}

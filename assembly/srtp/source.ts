// The SRTP packets of one SSRC under one key: how far their index has come, and which of the latest have been seen.
//
//  | Source | a ring of bits, by index |

import { HEADER_BYTES, MAX_PACKET_BYTES, rtpHeaderBytes, SEQUENCE } from '../engine/rtp';
import { prefetch } from '../memory';
import { Cipher } from './cipher';

/** Wide enough for video that is sent again after a NACK. */
const WINDOW_PACKETS: i64 = 1024;

/** streaming/transport/secure/srtp/srtp-source.ts shares its fields. */
@unmanaged
export class Source {
  highest: i64;
  cipher: Cipher;

  /** RFC 3711 section 3.3.1: the index with this packet's sequence number that is nearest to the highest. */
  indexOf(packet: usize): i64 {
    return this.highest + i16(i32(bswap<u16>(load<u16>(packet, SEQUENCE))) - i32(this.highest));
  }

  /** RFC 3711 section 3.3.2. False for a packet that has come before, or is too old to tell. */
  isFresh(index: i64): bool {
    if (index > this.highest) return true;
    if (index < 0 || index <= this.highest - WINDOW_PACKETS) return false;
    return !(i32(load<u8>(this.byteOf(index))) & bitOf(index));
  }

  add(index: i64): void {
    for (let skipped = max(this.highest + 1, index - WINDOW_PACKETS); skipped < index; skipped++)
      store<u8>(this.byteOf(skipped), i32(load<u8>(this.byteOf(skipped))) & ~bitOf(skipped));
    store<u8>(this.byteOf(index), i32(load<u8>(this.byteOf(index))) | bitOf(index));
    this.highest = max(this.highest, index);
  }

  prefetch(): void {
    prefetch(this.byteOf(this.highest), 1);
    this.cipher.prefetch(this.highest + 1);
  }

  byteOf(index: i64): usize {
    return changetype<usize>(this) + offsetof<Source>() + usize((index & (WINDOW_PACKETS - 1)) >> 3);
  }
}

function bitOf(index: i64): i32 {
  return 1 << i32(index & 7);
}

/** Of a packet of this plain length, or 0 if it cannot be one. */
function checkedHeaderBytes(packet: usize, length: i32): i32 {
  if (length < HEADER_BYTES || length > MAX_PACKET_BYTES) return 0;
  const headerBytes = rtpHeaderBytes(packet, length);
  return headerBytes > length ? 0 : headerBytes;
}

export function srtpSourceBytes(): usize {
  return changetype<Source>(0).byteOf(WINDOW_PACKETS - 1) + 1;
}

export function srtpIsFresh(source: Source, index: f64): bool {
  return source.isFresh(i64(index));
}

export function srtpAdd(source: Source, index: f64): void {
  source.add(i64(index));
}

/** Takes note of a packet that is sent. */
export function srtpCount(source: Source, packet: usize): void {
  source.highest = max(source.highest, source.indexOf(packet));
}

/** In place. Returns the new length, or 0 for a packet that is malformed or from before the first. */
export function srtpProtect(source: Source, packet: usize, length: i32): i32 {
  const headerBytes = checkedHeaderBytes(packet, length);
  const index = source.indexOf(packet);
  if (headerBytes == 0 || index < 0) return 0;
  srtpCount(source, packet);
  source.cipher.seal(packet, headerBytes, length, index);
  return length + source.cipher.trailerBytes;
}

/** In place. Returns the plain length, or 0 for a packet that is not authentic at this index, which is untouched. */
export function srtpOpen(cipher: Cipher, packet: usize, protectedLength: i32, index: f64): i32 {
  const length = protectedLength - cipher.trailerBytes;
  const headerBytes = checkedHeaderBytes(packet, length);
  return headerBytes > 0 && cipher.open(packet, headerBytes, length, i64(index)) ? length : 0;
}

/** The same at the index that is to be expected, which must be fresh. */
export function srtpUnprotect(source: Source, packet: usize, protectedLength: i32): i32 {
  const index = source.indexOf(packet);
  const length = source.isFresh(index) ? srtpOpen(source.cipher, packet, protectedLength, f64(index)) : 0;
  if (length > 0) source.add(index);
  return length;
}

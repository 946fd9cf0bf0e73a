// AES counter mode for one session key (RFC 3711 section 4.1.1). The AES itself is the host's. A call to that costs
// far more than the AES of one packet, so each call encrypts the counters of as many of a source's coming packets as fit.

import { encryptCounters } from '../host';
import { prefetch } from '../memory';

/** Each packet's share is rounded up to this, which also leaves room for the next packets to be longer. */
const STRIDE_STEP: usize = 64;

@unmanaged
export class Keystream {
  // streaming/transport/secure/srtp/counter-cipher.ts shares these.
  salt: usize;
  counters: usize;
  stream: usize;
  capacityBytes: usize;

  ssrc: u32;
  firstIndex: i64;
  strideBytes: usize;

  /** Where in the stream this packet's share is, or -1 if it has none. */
  offsetOf(index: i64): i32 {
    const stride = i64(this.strideBytes);
    const offset = (index - this.firstIndex) * stride;
    return offset >= 0 && offset + stride <= i64(this.capacityBytes) ? i32(offset) : -1;
  }

  prefetch(index: i64): void {
    prefetch(this.stream + max(0, this.offsetOf(index)), this.strideBytes);
  }

  /**
   * Makes the stream for packets `index`, `index + 1`... from their counter blocks:
   *
   *     0       4       8              14    16
   *     |   0   | SSRC  | packet index | block |   XOR the 14 bytes of salt
   */
  refill(length: usize, ssrc: u32, index: i64): void {
    const stride = (length + STRIDE_STEP - 1) & ~(STRIDE_STEP - 1);
    const first = load<u64>(this.salt) ^ bswap<u64>(ssrc);
    const saltEnd = load<u64>(this.salt, 6) >> 16;
    let packet = u64(index);
    const end = this.counters + this.capacityBytes;
    for (let start = this.counters; start + stride <= end; start += stride, packet++) {
      const second = saltEnd ^ bswap<u64>(packet << 16);
      for (let at: usize = 0; at < stride; at += 16) {
        store<u64>(start + at, first);
        store<u64>(start + at, second | (u64(bswap<u16>(u16(at / 16))) << 48), 8);
      }
    }
    // Should the host throw, nothing must be taken for a keystream.
    this.strideBytes = 0;
    encryptCounters(changetype<usize>(this));
    this.ssrc = ssrc;
    this.firstIndex = index;
    this.strideBytes = stride;
  }
}

export function keystreamBytes(): usize {
  return offsetof<Keystream>();
}

/** Encrypts, or decrypts, the payload of one packet, which must be no longer than the capacity. */
export function keystreamApply(
  keystream: Keystream,
  data: usize,
  length: usize,
  ssrc: u32,
  index: f64,
): void {
  if (length == 0) return;
  let offset = keystream.offsetOf(i64(index));
  if (offset < 0 || ssrc != keystream.ssrc || length > keystream.strideBytes) {
    keystream.refill(length, ssrc, i64(index));
    offset = 0;
  }
  const key = keystream.stream + usize(offset);
  let at: usize = 0;
  for (; at + 16 <= length; at += 16)
    v128.store(data + at, v128.xor(v128.load(data + at), v128.load(key + at)));
  for (; at < length; at++) store<u8>(data + at, load<u8>(data + at) ^ load<u8>(key + at));
}

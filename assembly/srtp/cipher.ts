// The RTP transform of one master key: AES counter mode with HMAC-SHA1 (RFC 3711 section 3.1), or else the host's.

import { SSRC } from '../engine/rtp';
import { open, seal } from '../host';
import { prefetch } from '../memory';
import { Keystream, keystreamApply } from './counter';
import { KEY_BYTES, srtpSign, srtpVerify } from './hmac';

/** streaming/transport/secure/srtp/cipher.ts shares and explains its fields. */
@unmanaged
export class Cipher {
  trailerBytes: i32;
  keystream: usize;
  hmacKey: usize;

  /** `length` is that of the plain packet, here and below. */
  seal(packet: usize, headerBytes: i32, length: i32, index: i64): void {
    if (!this.keystream) return seal(changetype<usize>(this), packet, headerBytes, length, f64(index));
    this.crypt(packet, headerBytes, length, index);
    srtpSign(this.hmacKey, packet, length, u32(index >> 16), packet + length, this.trailerBytes);
  }

  /** Returns false, with the packet untouched, unless it is authentic. */
  open(packet: usize, headerBytes: i32, length: i32, index: i64): bool {
    if (!this.keystream) return open(changetype<usize>(this), packet, headerBytes, length, f64(index));
    if (!srtpVerify(this.hmacKey, packet, length, u32(index >> 16), packet + length, this.trailerBytes))
      return false;
    this.crypt(packet, headerBytes, length, index);
    return true;
  }

  prefetch(index: i64): void {
    if (!this.keystream) return;
    prefetch(this.hmacKey, KEY_BYTES);
    changetype<Keystream>(this.keystream).prefetch(index);
  }

  private crypt(packet: usize, headerBytes: i32, length: i32, index: i64): void {
    const ssrc = bswap<u32>(load<u32>(packet, SSRC));
    const keystream = changetype<Keystream>(this.keystream);
    keystreamApply(keystream, packet + headerBytes, length - headerBytes, ssrc, f64(index));
  }
}

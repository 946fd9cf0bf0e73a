// SRTP's HMAC-SHA1 tag (RFC 3711 section 4.2, RFC 2104).
import { copyBytes } from '../memory';
import { BLOCK_BYTES, compress, DIGEST_BYTES, initialise } from './sha1';

/** A `key` is SHA-1's state after the inner pad, and after the outer pad. */
export const KEY_BYTES: usize = 2 * DIGEST_BYTES;

const STATE = memory.data(20, 16);
/** The end of a message and its padding, which may reach into a second block, and room to overshoot. */
const TAIL = memory.data(128 + 16, 16);

function absorbPad(state: usize, secret: usize, pad: u8): void {
  for (let at: usize = 0; at < BLOCK_BYTES; at++)
    store<u8>(TAIL + at, at < DIGEST_BYTES ? load<u8>(secret + at) ^ pad : pad);
  initialise(state);
  compress(state, TAIL);
}

/** Makes a key from 20 secret bytes. */
export function srtpHmacInit(key: usize, secret: usize): void {
  absorbPad(key, secret, 0x36);
  absorbPad(key + DIGEST_BYTES, secret, 0x5c);
  memory.fill(TAIL, 0, BLOCK_BYTES);
}

/** Pads and hashes the `used` bytes in TAIL, which end a message of `length` bytes. The digest replaces them. */
function finish(used: usize, length: usize): void {
  const end = used < BLOCK_BYTES - 8 ? BLOCK_BYTES : 2 * BLOCK_BYTES;
  store<u8>(TAIL + used, 0x80);
  for (let at = used + 1; at < end; at += 16) v128.store(TAIL + at, i64x2.splat(0));
  store<u32>(TAIL + end - 4, bswap<u32>(<u32>(BLOCK_BYTES + length) * 8));
  for (let at: usize = 0; at < end; at += BLOCK_BYTES) compress(STATE, TAIL + at);
  for (let at: usize = 0; at < DIGEST_BYTES; at += 4) store<u32>(TAIL + at, bswap(load<u32>(STATE + at)));
}

/** Leaves in TAIL the HMAC of the data and then one word: SRTP's rollover counter or SRTCP's index. */
function digest(key: usize, data: usize, length: usize, word: u32): void {
  const rest = length % BLOCK_BYTES;
  copyBytes(STATE, key, DIGEST_BYTES);
  for (let at: usize = 0; at < length - rest; at += BLOCK_BYTES) compress(STATE, data + at);
  copyBytes(TAIL, data + length - rest, rest);
  store<u32>(TAIL + rest, bswap(word));
  finish(rest + 4, length + 4);
  copyBytes(STATE, key + DIGEST_BYTES, DIGEST_BYTES);
  finish(DIGEST_BYTES, DIGEST_BYTES);
}

export function srtpSign(
  key: usize,
  data: usize,
  length: usize,
  word: u32,
  tag: usize,
  tagBytes: usize,
): void {
  digest(key, data, length, word);
  copyBytes(tag, TAIL, min(tagBytes, DIGEST_BYTES));
}

/** Takes the same time wherever the tags differ. */
export function srtpVerify(
  key: usize,
  data: usize,
  length: usize,
  word: u32,
  tag: usize,
  tagBytes: usize,
): bool {
  if (tagBytes == 0 || tagBytes > DIGEST_BYTES) return false;
  digest(key, data, length, word);
  let difference = 0;
  for (let at: usize = 0; at < tagBytes; at++) difference |= load<u8>(tag + at) ^ load<u8>(TAIL + at);
  return difference == 0;
}

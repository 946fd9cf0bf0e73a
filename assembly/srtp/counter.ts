// The parts of AES counter mode that are not AES (RFC 3711 section 4.1.1).

/**
 * Fills `output` with the counter blocks of packets `index`, `index + 1`, ..., `stride` bytes for each.
 *
 *     0       4       8              14    16
 *     |   0   | SSRC  | packet index | block |   XOR the 14 bytes of salt
 */
export function srtpCounters(
  output: usize,
  length: usize,
  stride: usize,
  salt: usize,
  ssrc: u32,
  index: f64,
): void {
  if (stride == 0 || stride % 16 != 0) return;
  const first = load<u64>(salt) ^ bswap<u64>(ssrc);
  const saltEnd = load<u64>(salt, 6) >> 16;
  let packet = <u64>index;
  for (let start: usize = 0; start + stride <= length; start += stride, packet++) {
    const second = saltEnd ^ bswap<u64>(packet << 16);
    for (let at: usize = 0; at < stride; at += 16) {
      store<u64>(output + start + at, first);
      store<u64>(output + start + at, second | ((<u64>bswap<u16>(<u16>(at / 16))) << 48), 8);
    }
  }
}

export function srtpXor(data: usize, keystream: usize, length: usize): void {
  let at: usize = 0;
  for (; at + 16 <= length; at += 16)
    v128.store(data + at, v128.xor(v128.load(data + at), v128.load(keystream + at)));
  for (; at < length; at++) store<u8>(data + at, load<u8>(data + at) ^ load<u8>(keystream + at));
}

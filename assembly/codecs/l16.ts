/** Copies samples between our byte order and L16's, which is big-endian. */
export function l16Swap(from: usize, to: usize, count: u32): void {
  const length = (<usize>count) << 1;
  let i: usize = 0;
  for (; i + 16 <= length; i += 16) {
    const samples = v128.load(from + i);
    v128.store(to + i, v128.or(i16x8.shl(samples, 8), i16x8.shr_u(samples, 8)));
  }
  for (; i < length; i += 2) store<u16>(to + i, bswap<u16>(load<u16>(from + i)));
}

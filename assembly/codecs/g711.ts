// G.711, eight samples at a time. A code is a tiny float: sign, three bits of exponent (the segment)
// and four of mantissa. So converting a magnitude to f32 finds its code, with no table and no branch.

const LANES: usize = 8;
const MU_BIAS: i16 = 0x84;
const MU_CLIP: i16 = 0x7fff - MU_BIAS;
/** A-law inverts every other bit on the wire. */
const A_TOGGLE: i16 = 0x55;

const MU_SCALES = memory.data<u8>([1, 2, 4, 8, 16, 32, 64, 128]);
const A_SCALES = memory.data<u8>([1, 1, 2, 4, 8, 16, 32, 64]);
/** In half steps: the middle of a step, plus the leading one that every segment but 0 implies. */
const A_OFFSETS = memory.data<u8>([1, 33, 33, 33, 33, 33, 33, 33]);

/** Segment and mantissa of magnitudes from 2^7 (segment 0) up to 2^15. */
function toFloatCode(magnitudes: v128): v128 {
  const low = f32x4.convert_i32x4_s(i32x4.extend_low_i16x8_u(magnitudes));
  const high = f32x4.convert_i32x4_s(i32x4.extend_high_i16x8_u(magnitudes));
  const topBits = i16x8.narrow_i32x4_s(i32x4.shr_u(low, 19), i32x4.shr_u(high, 19));
  return i16x8.sub(topBits, i16x8.splat((127 + 7) << 4));
}

/** Looks each code's segment up in a table of eight bytes. */
function bySegment(table: usize, codes: v128): v128 {
  const segments = v128.and(i16x8.shr_u(codes, 4), i16x8.splat(7));
  return v128.and(i8x16.swizzle(v128.load64_zero(table), segments), i16x8.splat(0xff));
}

/** Negates the lanes whose code has its top bit set. */
function withSign(magnitudes: v128, codes: v128): v128 {
  const negative = i16x8.gt_s(codes, i16x8.splat(0x7f));
  return i16x8.sub(v128.xor(magnitudes, negative), negative);
}

function compressMu(samples: v128): v128 {
  const sign = v128.and(i16x8.shr_s(samples, 15), i16x8.splat(0x80));
  const biased = i16x8.add(i16x8.min_u(i16x8.abs(samples), i16x8.splat(MU_CLIP)), i16x8.splat(MU_BIAS));
  return v128.xor(v128.or(toFloatCode(biased), sign), i16x8.splat(0xff));
}

function expandMu(wire: v128): v128 {
  const codes = v128.xor(wire, i16x8.splat(0xff));
  const steps = i16x8.add(i16x8.shl(v128.and(codes, i16x8.splat(15)), 3), i16x8.splat(MU_BIAS));
  const scales = bySegment(MU_SCALES, codes);
  return withSign(i16x8.sub(i16x8.mul(steps, scales), i16x8.splat(MU_BIAS)), codes);
}

function compressA(samples: v128): v128 {
  const negative = i16x8.shr_s(samples, 15);
  const magnitudes = v128.xor(samples, negative);
  // Segment 0 is linear, like a subnormal float.
  const linear = i16x8.lt_s(magnitudes, i16x8.splat(256));
  const codes = v128.bitselect(i16x8.shr_u(magnitudes, 4), toFloatCode(magnitudes), linear);
  return v128.xor(v128.or(codes, v128.and(negative, i16x8.splat(0x80))), i16x8.splat(0x80 | A_TOGGLE));
}

function expandA(wire: v128): v128 {
  const codes = v128.xor(wire, i16x8.splat(0x80 | A_TOGGLE));
  const offsets = bySegment(A_OFFSETS, codes);
  const steps = i16x8.add(i16x8.shl(v128.and(codes, i16x8.splat(15)), 1), offsets);
  const scales = bySegment(A_SCALES, codes);
  return withSign(i16x8.shl(i16x8.mul(steps, scales), 3), codes);
}

/** Returns the payload's length, or 0 if it would not fit. */
export function g711Encode(aLaw: bool, samples: usize, count: u32, payload: usize, capacity: u32): u32 {
  if (count > capacity) return 0;
  for (let i: usize = 0; i < count;) {
    const whole = i + LANES <= count;
    const input = whole ? v128.load(samples + 2 * i) : v128.load16_splat(samples + 2 * i);
    const codes = aLaw ? compressA(input) : compressMu(input);
    const bytes = i8x16.narrow_i16x8_u(codes, codes);
    if (whole) v128.store64_lane(payload + i, bytes, 0);
    else v128.store8_lane(payload + i, bytes, 0);
    i += whole ? LANES : 1;
  }
  return count;
}

/** Returns how many samples it wrote: at most `capacity`. */
export function g711Decode(aLaw: bool, payload: usize, length: u32, samples: usize, capacity: u32): u32 {
  const count = min(length, capacity);
  for (let i: usize = 0; i < count;) {
    const whole = i + LANES <= count;
    const codes = whole ? v128.load8x8_u(payload + i) : i16x8.splat(load<u8>(payload + i));
    const output = aLaw ? expandA(codes) : expandMu(codes);
    if (whole) v128.store(samples + 2 * i, output);
    else v128.store16_lane(samples + 2 * i, output, 0);
    i += whole ? LANES : 1;
  }
  return count;
}

// G.722 at 64 kbit/s. A mirror filter splits each pair of samples into a low and a high band, and
// ADPCM codes them in six and two bits. Names in capitals are the Recommendation's blocks.
import { Band, clamp, entry, saturate, sumLanes } from './g722-band';

/** The mirror filter's 24 taps. */
const TAPS = memory.data<i16>([
  3, -11, -11, 53, 12, -156, 32, 362, -210, -805, 951, 3876, 3876, 951, -805, -210, 362, 32, -156, 12, 53,
  -11, -11, 3,
]);
/** Where each interval of the low band's quantizer starts, in 1/4096 steps; padded to whole vectors. */
const LOW_THRESHOLDS = memory.data<i16>([
  35, 72, 110, 150, 190, 233, 276, 323, 370, 422, 473, 530, 587, 650, 714, 786, 858, 940, 1023, 1121, 1219,
  1339, 1458, 1612, 1765, 1980, 2195, 2557, 2919, -1, -1, -1,
]);
const HIGH_THRESHOLD: i32 = 564;

// By code: the difference that it stands for, in 1/32768 steps, and how it moves the step's logarithm.
const LOW_LEVELS = memory.data<i16>([
  -136, -136, -136, -136, -24808, -21904, -19008, -16704, -14984, -13512, -12280, -11192, -10232, -9360,
  -8576, -7856, -7192, -6576, -6000, -5456, -4944, -4464, -4008, -3576, -3168, -2776, -2400, -2032, -1688,
  -1360, -1040, -728, 24808, 21904, 19008, 16704, 14984, 13512, 12280, 11192, 10232, 9360, 8576, 7856, 7192,
  6576, 6000, 5456, 4944, 4464, 4008, 3576, 3168, 2776, 2400, 2032, 1688, 1360, 1040, 728, 432, 136, -432,
  -136,
]);
const COARSE_LEVELS = memory.data<i16>([
  0, -20456, -12896, -8968, -6288, -4240, -2584, -1200, 20456, 12896, 8968, 6288, 4240, 2584, 1200, 0,
]);
const COARSE_CHANGES = memory.data<i16>([
  -60, 3042, 1198, 538, 334, 172, 58, -30, 3042, 1198, 538, 334, 172, 58, -30, -60,
]);
const HIGH_LEVELS = memory.data<i16>([-7408, -1616, 7408, 1616]);
const HIGH_CHANGES = memory.data<i16>([798, -214, 798, -214]);

const LOW_OCTAVES: i32 = 9;
const HIGH_OCTAVES: i32 = 11;
const BAND_BYTES: usize = (offsetof<Band>() + 15) & ~15;

/** The state of one encoder or decoder: the filter's last 24 inputs, followed by the two bands. */
@unmanaged
class G722 {
  oldest: v128;
  middle: v128;
  newest: v128;

  @inline
  get low(): Band {
    return changetype<Band>(changetype<usize>(this) + offsetof<G722>());
  }

  @inline
  get high(): Band {
    return changetype<Band>(changetype<usize>(this.low) + BAND_BYTES);
  }

  /** Shifts in two 16-bit values, the earlier in the low half. */
  @inline
  push(pair: i32): void {
    this.oldest = i32x4.shuffle(this.oldest, this.middle, 1, 2, 3, 4);
    this.middle = i32x4.shuffle(this.middle, this.newest, 1, 2, 3, 4);
    this.newest = i32x4.shuffle(this.newest, i32x4.splat(pair), 1, 2, 3, 4);
  }

  /** Filters the earlier (0) or the later (1) value of every pair. */
  @inline
  filter(phase: i32): i32 {
    const mask = i32x4.splat(0xffff << (16 * phase));
    const oldest = i32x4.dot_i16x8_s(this.oldest, v128.and(v128.load(TAPS), mask));
    const middle = i32x4.dot_i16x8_s(this.middle, v128.and(v128.load(TAPS, 16), mask));
    const newest = i32x4.dot_i16x8_s(this.newest, v128.and(v128.load(TAPS, 32), mask));
    return sumLanes(i32x4.add(i32x4.add(oldest, middle), newest));
  }
}

function level(band: Band, table: usize, code: i32): i32 {
  return (band.step * entry(table, code)) >> 15;
}

/** Both ends adapt to a code. Only four bits of the low band count, so that the other two may be dropped. */
function adapt(codec: G722, code: i32): void {
  const coarse = (code >> 2) & 15;
  codec.low.predict(level(codec.low, COARSE_LEVELS, coarse));
  codec.low.adaptStep(entry(COARSE_CHANGES, coarse), LOW_OCTAVES);
  codec.high.predict(level(codec.high, HIGH_LEVELS, code >> 6));
  codec.high.adaptStep(entry(HIGH_CHANGES, code >> 6), HIGH_OCTAVES);
}

/** QUANTL. One division brings the error to the thresholds' scale, where all are compared at once. */
function quantizeLow(band: Band, sample: i32): i32 {
  const error = saturate(sample - band.estimate);
  const magnitude = error ^ (error >> 31);
  const scaled = i16x8.splat(<i16>min<u32>(<u32>((magnitude << 12) | 0xfff) / <u32>band.step, i16.MAX_VALUE));
  let interval = 0;
  for (let offset: usize = 0; offset < 64; offset += 16) {
    interval += popcnt(i16x8.bitmask(i16x8.le_u(v128.load(LOW_THRESHOLDS + offset), scaled)));
  }
  return (error >= 0 ? 61 : interval < 2 ? 63 : 33) - interval;
}

/** QUANTH. */
function quantizeHigh(band: Band, sample: i32): i32 {
  const error = saturate(sample - band.estimate);
  const small = (error ^ (error >> 31)) < (HIGH_THRESHOLD * band.step) >> 12;
  return (error >= 0 ? 2 : 0) | (small ? 1 : 0);
}

function reconstruct(band: Band, table: usize, code: i32): i32 {
  return clamp(band.estimate + level(band, table, code), -16384, 16383);
}

export function g722StateBytes(): u32 {
  return <u32>offsetof<G722>() + 2 * <u32>BAND_BYTES;
}

/** Readies a zeroed state. */
export function g722Start(state: usize): void {
  changetype<G722>(state).low.adaptStep(0, LOW_OCTAVES);
  changetype<G722>(state).high.adaptStep(0, HIGH_OCTAVES);
}

/** Returns the payload's length, a byte for two samples, or 0 if it would not fit. */
export function g722Encode(state: usize, samples: usize, count: u32, payload: usize, capacity: u32): u32 {
  const codec = changetype<G722>(state);
  const length = count >> 1;
  if (length > capacity) return 0;
  for (let i: usize = 0; i < length; i++) {
    codec.push(load<i32>(samples + 4 * i));
    const earlier = codec.filter(0);
    const later = codec.filter(1);
    const code =
      (quantizeHigh(codec.high, (later - earlier) >> 14) << 6) |
      quantizeLow(codec.low, (later + earlier) >> 14);
    store<u8>(payload + i, code);
    adapt(codec, code);
  }
  return length;
}

/** Returns how many samples it wrote: at most `capacity`. */
export function g722Decode(state: usize, payload: usize, length: u32, samples: usize, capacity: u32): u32 {
  const codec = changetype<G722>(state);
  const pairs = min(length, capacity >> 1);
  for (let i: usize = 0; i < pairs; i++) {
    const code = <i32>load<u8>(payload + i);
    const low = reconstruct(codec.low, LOW_LEVELS, code & 63);
    const high = reconstruct(codec.high, HIGH_LEVELS, code >> 6);
    adapt(codec, code);
    codec.push(((low + high) & 0xffff) | ((low - high) << 16));
    store<i16>(samples + 4 * i, saturate(codec.filter(1) >> 11));
    store<i16>(samples + 4 * i, saturate(codec.filter(0) >> 11), 2);
  }
  return 2 * pairs;
}

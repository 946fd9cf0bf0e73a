// One sub-band of G.722: the step size and the predictor, which encoder and decoder adapt alike.
// Names in capitals are the blocks of the Recommendation's section 6.2.

/** 2048 * 2^(i/32), as the Recommendation rounds it. */
const POWERS = memory.data<i16>([
  2048, 2093, 2139, 2186, 2233, 2282, 2332, 2383, 2435, 2489, 2543, 2599, 2656, 2714, 2774, 2834, 2896, 2960,
  3025, 3091, 3158, 3228, 3298, 3371, 3444, 3520, 3597, 3676, 3756, 3838, 3922, 4008,
]);

export function entry(table: usize, index: i32): i32 {
  return load<i16>(table + ((<usize>index) << 1));
}

export function clamp(value: i32, low: i32, high: i32): i32 {
  return min(max(value, low), high);
}

export function saturate(value: i32): i32 {
  return clamp(value, i16.MIN_VALUE, i16.MAX_VALUE);
}

function sumLanes(lanes: v128): i32 {
  const pairs = i32x4.add(lanes, i32x4.shuffle(lanes, lanes, 2, 3, 0, 1));
  return i32x4.extract_lane(pairs, 0) + i32x4.extract_lane(pairs, 1);
}

// Exported apart, or the compiler warns that a host could not pass it a vector.
export { sumLanes };

/** `value` if `a` and `b` have the same sign, else its negative. */
function bySigns(value: i32, a: i32, b: i32): i32 {
  const differ = (a ^ b) >> 31;
  return (value ^ differ) - differ;
}

@unmanaged
export class Band {
  /** The six zero coefficients, and the last six differences, newest first. */
  zeros: v128;
  differences: v128;
  pole1: i32;
  pole2: i32;
  /** The last two reconstructed samples, doubled, and the same without the poles' share. */
  signal1: i32;
  signal2: i32;
  partial1: i32;
  partial2: i32;
  zeroEstimate: i32;
  /** What the next sample is predicted to be. */
  estimate: i32;
  logStep: i32;
  step: i32;

  /** LOGSCL and SCALEL, or LOGSCH and SCALEH. The step's range is `octaves` wide. */
  @inline
  adaptStep(change: i32, octaves: i32): void {
    const logStep = clamp(((this.logStep * 127) >> 7) + change, 0, octaves << 11);
    this.logStep = logStep;
    this.step = ((entry(POWERS, (logStep >> 6) & 31) << 1) >> (octaves - (logStep >> 11))) << 2;
  }

  /** RECONS, PARREC and PREDIC: takes the quantized difference and predicts the next sample. */
  @inline
  predict(difference: i32): void {
    const poleEstimate = this.adaptPoles(
      saturate(this.estimate + difference),
      saturate(this.zeroEstimate + difference),
    );
    this.zeroEstimate = this.adaptZeros(difference);
    this.estimate = saturate(poleEstimate + this.zeroEstimate);
  }

  /** UPPOL2, UPPOL1 and FILTEP. */
  @inline
  private adaptPoles(signal: i32, partial: i32): i32 {
    const pull = min(-bySigns(saturate(this.pole1 << 2), partial, this.partial1), i16.MAX_VALUE) >> 7;
    const pole2 = clamp(
      pull + bySigns(128, partial, this.partial2) + ((this.pole2 * 127) >> 7),
      -12288,
      12288,
    );
    const limit = 15360 - pole2;
    const pole1 = clamp(bySigns(192, partial, this.partial1) + ((this.pole1 * 255) >> 8), -limit, limit);
    this.pole1 = pole1;
    this.pole2 = pole2;
    this.partial2 = this.partial1;
    this.partial1 = partial;
    this.signal2 = this.signal1;
    this.signal1 = saturate(signal << 1);
    return saturate(((pole1 * this.signal1) >> 15) + ((pole2 * this.signal2) >> 15));
  }

  /** UPZERO and FILTEZ, on all six taps at once. */
  @inline
  private adaptZeros(difference: i32): i32 {
    const newest = i16x8.splat(<i16>difference);
    const differ = i16x8.shr_s(v128.xor(newest, this.differences), 15);
    const nudge = i16x8.sub(v128.xor(i16x8.splat(difference == 0 ? 0 : 128), differ), differ);
    // The leak is floor(z * 255 / 256), and the multiplication rounds: take its half step off beforehand.
    const leak = i16x8.q15mulr_sat_s(i16x8.add_sat_s(this.zeros, i16x8.splat(127)), i16x8.splat(128));
    const zeros = i16x8.add_sat_s(i16x8.sub(this.zeros, leak), nudge);
    const shifted = i16x8.shuffle(this.differences, newest, 8, 0, 1, 2, 3, 4, 5, 6);
    const differences = v128.and(shifted, i16x8(-1, -1, -1, -1, -1, -1, 0, 0));
    this.zeros = zeros;
    this.differences = differences;
    const low = i32x4.shr_s(i32x4.extmul_low_i16x8_s(zeros, differences), 14);
    const high = i32x4.shr_s(i32x4.extmul_high_i16x8_s(zeros, differences), 14);
    return saturate(sumLanes(i32x4.add(low, high)));
  }
}

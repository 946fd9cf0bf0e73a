import { dot, sampleAt, setSample } from './samples';

/** The mean square of the samples, where 1 is a square wave at full scale. */
export function levelPower(samples: usize, count: i32): f32 {
  return count > 0 ? dot(samples, samples, count) / (f32(count) * 32768 * 32768) : 0;
}

/** Multiplies the samples in place, clipping at full scale. */
export function levelScale(samples: usize, count: i32, gain: f32): void {
  for (let i = 0; i < count; i++) setSample(samples, i, sampleAt(samples, i) * gain);
}

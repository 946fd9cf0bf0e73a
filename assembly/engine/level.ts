import { dot, sampleAt, setSample } from './samples';

/** The mean square of the samples, where 1 is a square wave at full scale. */
export function levelPower(samples: usize, count: i32): f32 {
  return count > 0 ? dot(samples, samples, count) / (f32(count) * 32768 * 32768) : 0;
}

/** Multiplies the samples in place, clipping at full scale. */
function levelScale(samples: usize, count: i32, gain: f32): void {
  for (let i = 0; i < count; i++) setSample(samples, i, sampleAt(samples, i) * gain);
}

const SMOOTHING_MS: f64 = 300;
const SILENCE_DB: f64 = -127;
/** -50 dB. */
const AUDIBLE_POWER = 1e-5;

/** In dB relative to full scale, from -127 to 0. */
export function levelDecibels(power: f64): f64 {
  return max(SILENCE_DB, 10 * Math.log10(power));
}

/** Applies one direction's gain, and follows the level that results. streaming/engine/audio/level.ts shares its fields. */
@unmanaged
export class LevelMeter {
  gain: f64;
  audibleMs: f64;
  power: f64;

  observe(power: f64, durationMs: f64): void {
    if (power > AUDIBLE_POWER) this.audibleMs += durationMs;
    const before = isNaN(this.power) ? power : this.power;
    // The floor keeps a long silence from sinking into denormal numbers, which are slow.
    this.power = max(1e-20, before + ((power - before) * durationMs) / SMOOTHING_MS);
  }
}

/** Scales the samples in place, and returns their power. */
export function levelProcess(meter: LevelMeter, samples: usize, count: i32, durationMs: f64): f64 {
  if (meter.gain != 1) levelScale(samples, count, f32(meter.gain));
  const power: f64 = levelPower(samples, count);
  meter.observe(power, durationMs);
  return power;
}

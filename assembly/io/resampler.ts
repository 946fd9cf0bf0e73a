import { filterFor, tapsFor } from './filter';
import { INPUT, INPUT_SAMPLES, OUTPUT, OUTPUT_SAMPLES } from './workspace';

const MIN_RATE_HZ = 2000;
const MAX_RATE_HZ = 768000;

const FLOATS = memory.data(INPUT_SAMPLES * 4, 16);

function product(samples: usize, row: usize): v128 {
  return f32x4.mul(v128.load(samples), v128.load(row));
}

function dot(samples: usize, row: usize, taps: i32): f32 {
  // Four sums, so that no addition waits for the one before it.
  let a = f32x4.splat(0);
  let b = a;
  let c = a;
  let d = a;
  for (const end = row + <usize>taps * 4; row < end; row += 64, samples += 64) {
    a = f32x4.add(a, product(samples, row));
    b = f32x4.add(b, product(samples + 16, row + 16));
    c = f32x4.add(c, product(samples + 32, row + 32));
    d = f32x4.add(d, product(samples + 48, row + 48));
  }
  const sum = f32x4.add(f32x4.add(a, b), f32x4.add(c, d));
  const low = f32x4.extract_lane(sum, 0) + f32x4.extract_lane(sum, 1);
  return low + f32x4.extract_lane(sum, 2) + f32x4.extract_lane(sum, 3);
}

/** How many input samples on each side of its position one output sample needs; -1 for a rate out of range. */
export function resampleReach(fromHz: i32, toHz: i32): i32 {
  if (min(fromHz, toHz) < MIN_RATE_HZ || max(fromHz, toHz) > MAX_RATE_HZ) return -1;
  return tapsFor(fromHz, toHz) / 2;
}

/**
 * Makes `count` output samples. The first lies `fraction / toHz` of a sample past input sample `reach - 1`.
 * Returns false, having written nothing, if they or the input that they need do not fit in the workspace.
 */
export function resample(fromHz: i32, toHz: i32, fraction: u32, count: u32): bool {
  if (resampleReach(fromHz, toHz) < 0 || fraction >= <u32>toHz) return false;
  if (count == 0 || count > <u32>OUTPUT_SAMPLES) return false;
  const filter = filterFor(fromHz, toHz);
  const taps = filter.taps;
  const needed = <usize>((<u64>(count - 1) * fromHz + fraction) / toHz) + taps;
  if (needed > <usize>INPUT_SAMPLES) return false;

  for (let i: usize = 0; i < needed; i += 4)
    v128.store(FLOATS + i * 4, f32x4.convert_i32x4_s(v128.load16x4_s(INPUT + i * 2)));

  // A position is counted in samples, rows of the filter, and 1 / toHz of a row.
  const phases = filter.phases;
  const rowBytes = <usize>taps * 4;
  const stepBytes = <usize>(fromHz / toHz) * 4;
  const stepRows = ((fromHz % toHz) * phases) / toHz;
  const stepRest = ((fromHz % toHz) * phases) % toHz;
  let samples = FLOATS;
  let phase = (<i32>fraction * phases) / toHz;
  let rest = (<i32>fraction * phases) % toHz;

  for (let i: usize = 0; i < count; i++) {
    const row = filter.rows + <usize>phase * rowBytes;
    let value = dot(samples, row, taps);
    if (rest != 0) value += ((dot(samples, row + rowBytes, taps) - value) * <f32>rest) / <f32>toHz;
    store<i16>(OUTPUT + i * 2, <i16>min(max(<i32>nearest(value), -32768), 32767));

    samples += stepBytes;
    phase += stepRows;
    rest += stepRest;
    if (rest >= toHz) {
      rest -= toHz;
      phase++;
    }
    if (phase >= phases) {
      phase -= phases;
      samples += 4;
    }
  }
  return true;
}

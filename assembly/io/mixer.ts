import { INPUT, OUTPUT, OUTPUT_SAMPLES } from './workspace';

// Sums are 32 bits wide, so that only the finished mix is clipped.
const SUMS = memory.data(OUTPUT_SAMPLES * 4, 16);

/** Adds `count` input samples to the mix. */
export function mixAdd(count: u32): bool {
  if (count > <u32>OUTPUT_SAMPLES) return false;
  for (let i: usize = 0; i < count; i += 4) {
    const sum = SUMS + i * 4;
    v128.store(sum, i32x4.add(v128.load(sum), v128.load16x4_s(INPUT + i * 2)));
  }
  return true;
}

/** Moves `count` samples of the mix to the output, and starts a new mix. */
export function mixTake(count: u32): bool {
  if (count > <u32>OUTPUT_SAMPLES) return false;
  for (let i: usize = 0; i < count; i += 8) {
    const sum = SUMS + i * 4;
    v128.store(OUTPUT + i * 2, i16x8.narrow_i32x4_s(v128.load(sum), v128.load(sum, 16)));
    memory.fill(sum, 0, 32);
  }
  return true;
}

// The cheap look that the tone detector gives each 10 ms block: do one row and one column hold most of its energy?

import { toneHz } from './dtmf';
import { dot, setSample, skip } from './samples';

/** Audio is thinned by a whole factor to a rate from 8 kHz up to this. */
const MAX_RATE_HZ = 16000;
export const MAX_BLOCK = MAX_RATE_HZ / 100;

/** The mean square of one tone at about -36 dBm0. */
export const MIN_POWER: f32 = 65000;
const MIN_ROUGH_SHARE: f32 = 0.5;

/** With this peak, the sum over a block fits in 32 bits. */
const WAVE_PEAK: f32 = 256;
const WAVES_BYTES = 16 * 2 * MAX_BLOCK;
/** Only the pages of the lengths in use are ever touched. */
const WAVES = memory.data(WAVES_BYTES * (MAX_BLOCK + 1), 64);

/**
 * For blocks of this length, a cosine and a sine at each of the eight tones. They are made on first use.
 *
 *  | 8 samples of the first cosine | of its sine | ... of the last sine | the next 8 samples of the first cosine | ...
 */
function wavesFor(blockLength: i32): usize {
  const waves = WAVES + WAVES_BYTES * blockLength;
  if (load<i16>(waves)) return waves;
  for (let i = 0; i < blockLength; i++)
    for (let tone = 0; tone < 8; tone++) {
      const angle: f32 = (2 * Mathf.PI * toneHz(tone) * f32(i)) / (100 * f32(blockLength));
      const at = 128 * (i >> 3) + 16 * tone + (i & 7);
      setSample(waves, at, WAVE_PEAK * Mathf.cos(angle));
      setSample(waves, at + 8, WAVE_PEAK * Mathf.sin(angle));
    }
  return waves;
}

/** The sums of neighbouring lanes: those of `a`, then those of `b`. */
function addPairs(a: v128, b: v128): v128 {
  return i32x4.add(v128.shuffle<i32>(a, b, 0, 2, 4, 6), v128.shuffle<i32>(a, b, 1, 3, 5, 7));
}

/** The squared amplitude of the stronger of two neighbouring tones. The waves are 0 past the block's end. */
function strongerOfTwo(block: usize, count: i32, waves: usize): f32 {
  let cosine = i32x4.splat(0);
  let sine = cosine;
  let nextCosine = cosine;
  let nextSine = cosine;
  for (let i = 0; i < count; i += 8, waves += 256) {
    const samples = v128.load(skip(block, i));
    cosine = i32x4.add(cosine, i32x4.dot_i16x8_s(samples, v128.load(waves)));
    sine = i32x4.add(sine, i32x4.dot_i16x8_s(samples, v128.load(waves, 16)));
    nextCosine = i32x4.add(nextCosine, i32x4.dot_i16x8_s(samples, v128.load(waves, 32)));
    nextSine = i32x4.add(nextSine, i32x4.dot_i16x8_s(samples, v128.load(waves, 48)));
  }
  const sums = f32x4.convert_i32x4_s(addPairs(addPairs(cosine, sine), addPairs(nextCosine, nextSine)));
  const squares = f32x4.mul(sums, sums);
  const first = f32x4.extract_lane(squares, 0) + f32x4.extract_lane(squares, 1);
  const second = f32x4.extract_lane(squares, 2) + f32x4.extract_lane(squares, 3);
  return first > second ? first : second;
}

/** The energy of the strongest of the four tones whose waves begin here. */
function strongestEnergy(block: usize, count: i32, waves: usize): f32 {
  const strongest = max(strongerOfTwo(block, count, waves), strongerOfTwo(block, count, waves + 64));
  return (2 * strongest) / (f32(count) * WAVE_PEAK * WAVE_PEAK);
}

export function looksLikeKey(block: usize, count: i32): bool {
  const energy = dot(block, block, count);
  if (energy < MIN_POWER * f32(count)) return false;
  const waves = wavesFor(count);
  const rowEnergy = strongestEnergy(block, count, waves);
  if (rowEnergy <= energy / 50) return false;
  const columnEnergy = strongestEnergy(block, count, waves + 128);
  return columnEnergy > energy / 50 && rowEnergy + columnEnergy > MIN_ROUGH_SHARE * energy;
}

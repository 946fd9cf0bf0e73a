// The codecs that have no state, and so need nothing of the host.

import { g711Decode, g711Encode } from '../codecs/g711';
import { l16Swap } from '../codecs/l16';

/** As in streaming/engine/audio/kernel-coder.ts. */
export const enum Coding {
  Hosted,
  MuLaw,
  ALaw,
  L16,
}

/** How many samples a payload holds; 0 if it is not valid. */
export function codingCount(coding: Coding, bytes: i32): i32 {
  if (coding != Coding.L16) return bytes;
  return bytes & 1 ? 0 : bytes >> 1;
}

/** Returns how many samples it wrote: at most `capacity`. */
export function codingDecode(coding: Coding, payload: usize, bytes: i32, samples: usize, capacity: i32): i32 {
  if (coding != Coding.L16) return g711Decode(coding == Coding.ALaw, payload, bytes, samples, capacity);
  const count = min(codingCount(coding, bytes), capacity);
  l16Swap(payload, samples, count);
  return count;
}

/** Returns the payload's length, or 0 if it would not fit. */
export function codingEncode(coding: Coding, samples: usize, count: i32, payload: usize, capacity: i32): i32 {
  if (coding != Coding.L16) return g711Encode(coding == Coding.ALaw, samples, count, payload, capacity);
  if (2 * count > capacity) return 0;
  l16Swap(samples, payload, count);
  return 2 * count;
}

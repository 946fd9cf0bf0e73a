import type { AudioCoder } from '../engine/audio/coder.js';
import { Coding, KernelCoder } from '../engine/audio/kernel-coder.js';

/** With its headers, a payload this long still crosses Ethernet in one piece. */
const MAX_PAYLOAD_BYTES = 1400;

/** Uncompressed audio (RFC 3551 section 4.5.11). */
export function l16(sampleRateHz: number): AudioCoder {
  const fits = (ms: number): boolean => (2 * ms * sampleRateHz) / 1000 <= MAX_PAYLOAD_BYTES;
  return new KernelCoder(Coding.l16, sampleRateHz, [10, 20, 30, 40, 50, 60].filter(fits));
}

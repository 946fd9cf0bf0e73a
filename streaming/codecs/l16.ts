import type { AudioCoder, AudioDecoder, AudioEncoder } from '../engine/audio/coder.js';
import { kernel } from '../kernel/kernel.js';

/** With its headers, a payload this long still crosses Ethernet in one piece. */
const MAX_PAYLOAD_BYTES = 1400;

const stateless: AudioEncoder & AudioDecoder = {
  encode(samples, count, payload, capacityBytes) {
    if (2 * count > capacityBytes) return 0;
    kernel.l16Swap(samples, payload, count);
    return 2 * count;
  },
  count: (_payload, length) => (length % 2 === 0 ? length / 2 : 0),
  decode(payload, length, samples, capacity) {
    const count = Math.min(this.count(payload, length), capacity);
    kernel.l16Swap(payload, samples, count);
    return count;
  },
  close() {},
};

/** Uncompressed audio (RFC 3551 section 4.5.11). */
export function l16(sampleRateHz: number): AudioCoder {
  return {
    sampleRateHz,
    packetTimesMs: [10, 20, 30, 40, 50, 60].filter(
      (ms) => (2 * ms * sampleRateHz) / 1000 <= MAX_PAYLOAD_BYTES,
    ),
    createEncoder: () => stateless,
    createDecoder: () => stateless,
  };
}

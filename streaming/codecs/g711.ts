import type { AudioCoder, AudioDecoder, AudioEncoder } from '../engine/audio/coder.js';
import { kernel } from '../kernel/kernel.js';

/** G.711 has no state, so one object serves every stream. */
function g711(aLaw: boolean): AudioCoder {
  const shared: AudioEncoder & AudioDecoder = {
    encode: (samples, count, payload, capacity) => kernel.g711Encode(aLaw, samples, count, payload, capacity),
    count: (_payload, length) => length,
    decode: (payload, length, samples, capacity) =>
      kernel.g711Decode(aLaw, payload, length, samples, capacity),
    close() {},
  };
  return { sampleRateHz: 8000, createEncoder: () => shared, createDecoder: () => shared };
}

export const pcmu: AudioCoder = g711(false);
export const pcma: AudioCoder = g711(true);

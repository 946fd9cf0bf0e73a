import type { AudioCoder } from '../../engine/coder.js';
import { OpusDecoder } from './decoder.js';
import { OpusEncoder } from './encoder.js';
import { Libopus, RATE_HZ } from './libopus.js';

/** An encoder can be made once {@link Libopus.load} has finished; a decoder, at any time. */
export const opus: AudioCoder = {
  sampleRateHz: RATE_HZ,
  packetTimesMs: [10, 20, 40, 60],
  createEncoder(codec) {
    if (!Libopus.loaded) throw new Error('Opus has not been loaded');
    return new OpusEncoder(Libopus.loaded, codec);
  },
  createDecoder: () => new OpusDecoder(),
};

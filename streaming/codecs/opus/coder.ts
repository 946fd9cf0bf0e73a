import type { AudioCoder } from '../../engine/audio/coder.js';
import { engineLoad } from '../../runtime/shared-engine.js';
import { ComplexityGovernor } from './complexity.js';
import { OpusDecoder } from './decoder.js';
import { OpusRecipe } from './encoder.js';
import { Libopus } from './libopus.js';
import { BANDWIDTH_RATES_HZ, FULL_RATE_HZ } from './packet.js';
import { ReusingEncoder } from './reusing-encoder.js';

/**
 * Opus whose encoders ask for their complexity at each frame. An encoder can be made once {@link Libopus.load}
 * has finished; a decoder, at any time.
 */
export function opusAt(complexity: () => number): AudioCoder {
  return {
    sampleRateHz: FULL_RATE_HZ,
    lowerRatesHz: BANDWIDTH_RATES_HZ.slice(0, -1),
    packetTimesMs: [10, 20, 40, 60],
    createEncoder(codec) {
      if (!Libopus.loaded) throw new Error('Opus has not been loaded');
      return new ReusingEncoder(new OpusRecipe(Libopus.loaded, codec, complexity));
    },
    createDecoder: (_codec, rateHz, sink) => new OpusDecoder(rateHz ?? FULL_RATE_HZ, sink),
  };
}

const governor = new ComplexityGovernor();

export const opus: AudioCoder = opusAt(() => governor.complexityAt(performance.now(), engineLoad()));

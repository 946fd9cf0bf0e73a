// The jitter buffer and concealment, in virtual time: these figures do not depend on the machine.
import { seededRandom } from '../../src/util/random.js';
import type { Row, Suite } from '../measure.js';
import { compareConcealment } from '../playout/concealment.js';
import { playTrace } from '../playout/simulation.js';
import { voices } from '../playout/voices.js';
import { TRACES } from '../playout/traces.js';

export const run: Suite = () => {
  const voice = voices(3);
  const traces = Object.entries(TRACES).flatMap(([name, trace]): Row[] => {
    const { latePercent, meanDelayMs, bestFixedMs } = playTrace(voice, trace(seededRandom(1)));
    return [
      {
        measure: `Late frames, ${name} jitter`,
        unit: '%',
        ours: latePercent,
        peers: { 'best fixed buffer': 1 },
      },
      {
        measure: `Mean delay, ${name} jitter`,
        unit: 'ms',
        ours: meanDelayMs,
        peers: { 'best fixed buffer': bestFixedMs },
      },
    ];
  });
  const losses = [5, 10].map((percent): Row => {
    const { ours, ...peers } = compareConcealment(voice, percent, seededRandom(percent));
    return { measure: `Log-spectral distance around a loss, ${percent}% loss`, unit: 'dB', ours, peers };
  });
  return [...traces, ...losses];
};

// How many default calls a tester can place from one core. bench/load/opus_rig.py takes the figures.
import { OUR_COMMAND } from '../handlers.js';
import { opusRig } from '../load/opus-rig.js';
import { compare, type Figures } from '../load/rig.js';
import type { Suite } from '../measure.js';

type Capacity = Pick<Figures, 'calls' | 'cpuPercent' | 'onTimePercent'>;

/** The figures at the first of these counts at which every call sent all its packets, 99% of them on time. */
function capacityOf(rig: string, caller: string, counts: readonly number[]): Capacity {
  for (const calls of counts) {
    const { figures } = compare('campaign', { calls, runs: 1, rig }, { figures: caller });
    if (figures.calls === calls && figures.onTimePercent >= 99) return figures;
    console.error(`${caller}: ${figures.calls} of ${calls} calls, ${figures.onTimePercent}% on time`);
  }
  return { calls: 0, cpuPercent: NaN, onTimePercent: NaN };
}

export const run: Suite = () => {
  const rig = opusRig();
  const ours = capacityOf(rig, OUR_COMMAND, [400, 200, 100, 50]);
  const baresip = capacityOf(rig, 'baresip', [40, 20, 10, 5]);
  return [
    {
      measure: 'Opus calls on one core, all on time',
      unit: 'calls',
      ours: ours.calls,
      peers: { baresip: baresip.calls },
    },
    {
      measure: 'CPU per call at that number',
      unit: '% of a core',
      ours: ours.cpuPercent,
      peers: { baresip: baresip.cpuPercent },
    },
    {
      measure: 'Packets within 5 ms of their time at that number',
      unit: '%',
      ours: ours.onTimePercent,
      peers: { baresip: baresip.onTimePercent },
    },
  ];
};

// How many calls one core carries on time. bench/load/rig.py says how each run is made.
import { DGRAM_FLOOR, OUR_PLAYER } from '../handlers.js';
import { runOnce } from '../load/rig.js';
import type { Suite } from '../measure.js';

const FIRST_CALLS = 750;
const STEP_CALLS = 250;
const ON_TIME_PERCENT = 99;

/** The last step at which every call is heard, and on time. A step gets two tries, since any stall spoils one. */
function mostCalls(scenario: string, handler: string): number {
  const carries = (calls: number): boolean => {
    const figures = runOnce(scenario, calls, handler);
    return figures?.calls === calls && figures.onTimePercent >= ON_TIME_PERCENT;
  };
  let calls = FIRST_CALLS;
  while (carries(calls) || carries(calls)) calls += STEP_CALLS;
  return calls === FIRST_CALLS ? 0 : calls - STEP_CALLS;
}

export const run: Suite = () => [
  {
    measure: `Calls on one core with ${ON_TIME_PERCENT}% of packets within 5 ms, in steps of ${STEP_CALLS}`,
    unit: 'calls',
    ours: mostCalls('paced', OUR_PLAYER),
    peers: { 'node:dgram': mostCalls('floor', DGRAM_FLOOR) },
  },
];

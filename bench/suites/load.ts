// Real calls through rakia, with playing and recording on. bench/load/rig.py says how each figure is taken.
import { DGRAM_FLOOR, farstreamHandler, OUR_HANDLER, OUR_PLAYER, withoutIoUring } from '../handlers.js';
import { compare, type Figures, pacedRtp } from '../load/rig.js';
import type { Row, Suite } from '../measure.js';

const RUNS = 3;
const CPU = '% of a core';

function row(
  measure: string,
  unit: string,
  read: (figures: Figures) => number,
  { ours, ...peers }: Record<string, Figures> & { ours: Figures },
): Row {
  return {
    measure,
    unit,
    ours: read(ours),
    peers: Object.fromEntries(Object.entries(peers).map(([name, figures]) => [name, read(figures)])),
  };
}

export const run: Suite = () => {
  const handlers = { ours: OUR_HANDLER, Farstream: farstreamHandler() };
  const playing = { ours: OUR_PLAYER };
  const floors = {
    'node:dgram': DGRAM_FLOOR,
    C: `'${pacedRtp()}'`,
  };
  const onOneCore = (calls: number): Record<string, Figures> & { ours: Figures } => ({
    ...compare('paced', { calls, runs: RUNS }, playing),
    ...compare('floor', { calls, runs: RUNS }, floors),
  });

  const one = compare('spawn', { calls: 1, runs: RUNS }, handlers);
  const twenty = compare('brief', { calls: 20, runs: RUNS }, handlers);
  const { epoll, ...hundred } = compare(
    'load',
    { calls: 100, runs: RUNS },
    { ...handlers, epoll: withoutIoUring(OUR_HANDLER) },
  );
  const [few, many] = [onOneCore(100), onOneCore(1000)];
  const kbPerCall = (more: Figures, fewer: Figures, calls: number): number =>
    (1024 * (more.rssMb - fewer.rssMb)) / calls;

  return [
    row('CPU per PCMU call, 20 calls', CPU, ({ cpuPercent }) => cpuPercent, twenty),
    row('CPU per PCMU call, 100 calls', CPU, ({ cpuPercent }) => cpuPercent, hundred),
    row('The same with io_uring refused', CPU, ({ cpuPercent }) => cpuPercent, { ...hundred, ours: epoll }),
    row('CPU per PCMU call on one core, 100 calls', CPU, ({ cpuPercent }) => cpuPercent, few),
    row('CPU per PCMU call on one core, 1,000 calls', CPU, ({ cpuPercent }) => cpuPercent, many),
    row('Calls of 1,000 heard both ways, on one core', 'calls', ({ calls }) => calls, many),
    row('Packets within 5 ms of their time, 1,000 calls', '%', ({ onTimePercent }) => onTimePercent, many),
    row('Memory, 1 call', 'MB', ({ rssMb }) => rssMb, one),
    row('Memory, 100 calls', 'MB', ({ rssMb }) => rssMb, hundred),
    row('Memory, 1,000 calls', 'MB', ({ rssMb }) => rssMb, many),
    {
      measure: 'Memory per further call, 1 to 100',
      unit: 'KB',
      ours: kbPerCall(hundred.ours, one.ours, 99),
      peers: { Farstream: kbPerCall(hundred.Farstream, one.Farstream, 99) },
    },
    {
      measure: 'Memory per further call, 100 to 1,000',
      unit: 'KB',
      ours: kbPerCall(many.ours, few.ours, 900),
      peers: {},
    },
    row('Spawn to the last of 100 calls flowing', 'ms', ({ lastMs }) => lastMs, hundred),
  ];
};

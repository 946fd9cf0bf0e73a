// One call through rakia, from the moment its handler is spawned or given the channel. See bench/load/rig.py.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { farstreamHandler, OUR_COMMAND, OUR_HANDLER } from '../handlers.js';
import { compare } from '../load/rig.js';
import type { Suite } from '../measure.js';

export const run: Suite = () => {
  const cache = mkdtempSync(join(tmpdir(), 'tpmedia-bench-'));
  // The first run of each command fills it, and the median leaves that run out.
  const cached = `env XDG_CACHE_HOME='${cache}'`;
  const { ours, uncached, Farstream } = compare(
    'spawn',
    { calls: 1, runs: 15 },
    {
      ours: `${cached} ${OUR_HANDLER}`,
      uncached: `env NODE_DISABLE_COMPILE_CACHE=1 ${OUR_HANDLER}`,
      Farstream: `env ${farstreamHandler()}`,
    },
  );
  const handle = `${cached} ${OUR_COMMAND} handle --play {play} --record {record}`;
  const { warm } = compare('warm', { calls: 1, runs: 3 }, { warm: handle });
  rmSync(cache, { recursive: true });

  const spawned = { unit: 'ms', peers: { Farstream: Farstream.firstMs } };
  return [
    { measure: 'Spawn to first RTP', ours: ours.firstMs, ...spawned },
    { measure: 'The same with no code cache', ours: uncached.firstMs, ...spawned },
    { measure: 'Running handler to first RTP, its first call', ours: warm.firstMs, ...spawned },
    { measure: 'Running handler to first RTP, later calls', ours: warm.laterMs, ...spawned },
  ];
};

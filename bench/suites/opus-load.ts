// Calls in the default codec through rakia, with human speech both ways. bench/load/opus_rig.py takes the figures.
import { resolve } from 'node:path';
import { farstreamHandler, OUR_HANDLER } from '../handlers.js';
import { opusRig } from '../load/opus-rig.js';
import { compare } from '../load/rig.js';
import type { Suite } from '../measure.js';

const LIVE_HANDLER = `'${process.execPath}' '${resolve('dist/bench/load/live-calls.js')}' {bus_name} {channel} {play} {record}`;

export const run: Suite = () => {
  const handlers = { file: OUR_HANDLER, live: LIVE_HANDLER, Farstream: farstreamHandler() };
  const { file, live, Farstream } = compare('rakia', { calls: 20, runs: 5, rig: opusRig() }, handlers);
  const [unit, peers] = ['% of a core', { Farstream: Farstream.cpuPercent }];
  return [
    { measure: 'CPU per Opus call, 20 calls that play one file', unit, ours: file.cpuPercent, peers },
    { measure: 'CPU per Opus call, 20 calls with live sources', unit, ours: live.cpuPercent, peers },
  ];
};

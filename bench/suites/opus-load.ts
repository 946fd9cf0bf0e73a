// Real calls in the default codec, with human speech both ways. bench/load/opus_rig.py says how each figure is taken.
import { mkdirSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { farstreamHandler, OUR_COMMAND, OUR_HANDLER } from '../handlers.js';
import { compare, type Figures } from '../load/rig.js';
import type { Row, Suite } from '../measure.js';
import { compile } from '../native.js';
import { humanSpeech } from '../speech.js';

const RIG = 'bench/load/opus_rig.py';
const CPU = '% of a core';
const LIVE_HANDLER = `'${process.execPath}' '${resolve('dist/bench/load/live-calls.js')}' {bus_name} {channel} {play} {record}`;

function prepareRig(): void {
  mkdirSync('build/bench', { recursive: true });
  process.env.SPEECH = resolve('build/bench/speech.raw');
  process.env.NATIVE_OPUS = compile('test/peers/native-opus.c', ['opus']);
  writeFileSync(process.env.SPEECH, humanSpeech(60));
}

function throughRakia(): Row[] {
  const { file, live, Farstream } = compare(
    'rakia',
    { calls: 20, runs: 3, rig: RIG },
    { file: OUR_HANDLER, live: LIVE_HANDLER, Farstream: farstreamHandler() },
  );
  const peers = { Farstream: Farstream.cpuPercent };
  return [
    { measure: 'CPU per Opus call, 20 calls that play one file', unit: CPU, ours: file.cpuPercent, peers },
    { measure: 'CPU per Opus call, 20 calls with live sources', unit: CPU, ours: live.cpuPercent, peers },
  ];
}

/** The figures at the last of these counts at which all calls sent all their packets, 99% of them on time. */
function mostOnTime(caller: string, counts: readonly number[]): Pick<Figures, 'calls' | 'cpuPercent'> {
  let most = { calls: 0, cpuPercent: NaN };
  for (const calls of counts) {
    const { figures } = compare('campaign', { calls, runs: 1, rig: RIG }, { figures: caller });
    if (figures.calls < calls || figures.onTimePercent < 99) break;
    most = figures;
  }
  return most;
}

function onOneCore(): Row[] {
  const ours = mostOnTime(OUR_COMMAND, [100, 200, 400, 600, 800]);
  const baresip = mostOnTime('baresip', [10, 20, 40, 60, 100]);
  return [
    {
      measure: 'Opus calls on one core, all on time',
      unit: 'calls',
      ours: ours.calls,
      peers: { baresip: baresip.calls },
    },
    {
      measure: 'CPU per call at that number',
      unit: CPU,
      ours: ours.cpuPercent,
      peers: { baresip: baresip.cpuPercent },
    },
  ];
}

export const run: Suite = () => {
  prepareRig();
  return [...throughRakia(), ...onOneCore()];
};

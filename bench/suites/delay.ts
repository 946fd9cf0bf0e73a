// Real calls through rakia on a clean link. test/peers/mouth_to_ear.py says how the delay is measured.
import { spawnSync } from 'node:child_process';
import { OUR_HANDLER, farstreamHandler } from '../handlers.js';
import { type Suite, median } from '../measure.js';

const CALLS = 3;

function mouthToEarMs(handler: string): number {
  const args = ['test/peers/mouth_to_ear.py', '--scenario', 'delay', '--handler', handler];
  const delaysMs = Array.from({ length: CALLS }, () => {
    const { stdout, stderr } = spawnSync('/usr/bin/python3', args, { encoding: 'utf8' });
    const figure = /^PASS delay: median (\S+) ms/m.exec(stdout)?.[1];
    if (!figure) throw new Error(`the call failed: ${stdout}${stderr}`);
    return Number(figure);
  });
  return median(delaysMs);
}

export const run: Suite = () => [
  {
    measure: 'Mouth to ear, PCMU in 20 ms packets',
    unit: 'ms',
    ours: mouthToEarMs(`${OUR_HANDLER} --sample-rate 8000`),
    peers: { Farstream: mouthToEarMs(farstreamHandler()) },
  },
];

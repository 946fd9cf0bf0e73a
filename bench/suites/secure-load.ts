// Whole ICE + DTLS-SRTP calls beside two WebRTC libraries. bench/load/secure-calls.ts takes each figure.
import { execFileSync } from 'node:child_process';
import { median, type Suite } from '../measure.js';

const CALLS = 200;
const RUNS = 5;
const STACKS = ['ours', 'werift', 'datachannel'];

function frameUs(stack: string): number {
  return Number(
    execFileSync(process.execPath, ['dist/bench/load/secure-calls.js', stack, String(CALLS)], {
      encoding: 'utf8',
    }),
  );
}

export const run: Suite = () => {
  const runs = Array.from({ length: RUNS }, () => STACKS.map(frameUs));
  const [ours = NaN, werift = NaN, datachannel = NaN] = STACKS.map((_, index) =>
    median(runs.map((each) => each[index] ?? NaN)),
  );
  return [
    {
      measure: `CPU per 20 ms of a call with ICE + SRTP, ${CALLS} calls`,
      unit: 'µs',
      ours,
      peers: { 'werift RTCPeerConnection': werift, 'node-datachannel': datachannel },
    },
  ];
};

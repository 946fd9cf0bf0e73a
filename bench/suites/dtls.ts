// What handshakes cost, and how long they keep a thread from its other calls.
import { setImmediate } from 'node:timers/promises';
import { shakeHands } from '../load/handshakes.js';
import { cpuUs, type Row, type Suite } from '../measure.js';

const HANDSHAKES = 200;

export const run: Suite = async () => {
  (await shakeHands())();
  const startUs = cpuUs();
  for (let count = 0; count < HANDSHAKES; count++) (await shakeHands())();
  const eachMs = (cpuUs() - startUs) / HANDSHAKES / 2000;

  // Set-ups come one bus message at a time, but their datagrams may all come at once.
  const turnsMs: number[] = [];
  const burst: Promise<() => void>[] = [];
  let done = 0;
  while (done < HANDSHAKES) {
    const turnUs = cpuUs();
    if (burst.length < HANDSHAKES) burst.push(shakeHands().finally(() => done++));
    await setImmediate();
    turnsMs.push((cpuUs() - turnUs) / 1000);
  }
  for (const close of await Promise.all(burst)) close();
  turnsMs.sort((a, b) => a - b);
  const turn = (name: string, ours = NaN): Row => ({
    measure: `${name} turn of the event loop, with ${HANDSHAKES} handshakes under way`,
    unit: 'ms',
    ours,
    peers: {},
  });
  return [
    { measure: 'a certificate and one end of a handshake', unit: 'ms', ours: eachMs, peers: {} },
    turn('99th percentile of a', turnsMs[Math.floor(0.99 * turnsMs.length)]),
    turn('longest', turnsMs.at(-1)),
  ];
};

import { expect, test } from 'vitest';
import { metricsPort } from '../support/metrics.js';
import { JUDGES_AUDIO, scratch, until } from '../support/process.js';
import { answering, command } from '../support/sip-commands.js';
import { toneFile, toneMs } from '../support/tones.js';

const ENDLESS = ['--codec', 'PCMU', '--duration', 600];

test('many calls spread over threads, and each is heard and recorded', JUDGES_AUDIO, async () => {
  // A little more than the first thread is given.
  const count = 760;
  const [metrics, record] = [await metricsPort(), `${scratch()}/heard.wav`];
  const callee = await answering(['--forever', '--echo', '--threads', 2]);
  const load = ['--count', count, '--rate', 100, '--threads', 2, '--metrics', metrics.port];
  const caller = command([
    'call',
    `127.0.0.1:${callee.port}`,
    ...ENDLESS,
    ...load,
    '--play',
    toneFile(450),
    '--loop',
    '--record',
    record,
  ]);
  await metrics.shows((now) => now.handler_calls0 + now.handler_calls1 === count);
  const recordings = Array.from({ length: count }, (_, index) => (index ? `${record}.${index}` : record));
  for (const path of recordings) await until(`the echo in ${path}`, () => toneMs(path, 450) > 0, 60_000);
  caller.child.kill('SIGINT');
  const { calls } = await caller.result();
  expect(calls.filter(({ streams }) => streams[0]?.received.packets > 0)).toHaveLength(count);
});

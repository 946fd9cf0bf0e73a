import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { runKamailio } from '../../support/kamailio.js';
import { scratch, until } from '../../support/process.js';
import { answering, command } from '../../support/sip-commands.js';
import { HOST, sipPort } from '../../support/sip-port.js';
import { toneFile, toneMs } from '../../support/tones.js';

/** Two instances that echo, behind the example's configuration. */
async function cluster() {
  const instances = await Promise.all(
    [0, 1].map(() => answering(['--forever', '--echo', '--codec', 'PCMU', '--verbose'])),
  );
  const list = join(scratch(), 'instances.list');
  writeFileSync(list, instances.map(({ port }) => `1 sip:${HOST}:${port}\n`).join(''));
  const port = await sipPort();
  const proxy = await runKamailio(resolve('examples/dispatcher/kamailio.cfg'), port, { INSTANCES: list });
  const call = (...args) =>
    command(['call', `echo@${HOST}:${port}`, '--play', toneFile(450), '--loop', ...args]);
  const fourCalls = async () => {
    const result = await call('--count', 4, '--rate', 10, '--duration', 2, '--expect-audio').excusedResult();
    expect(result.calls.map(({ error }) => error)).toEqual(Array(4).fill(undefined));
  };
  return { instances, proxy, call, fourCalls };
}

const finishedBy = (instance) => instance.stdout.split('\n').length - 1;

test('an instance that is drained finishes its call, while new ones go to the other', async () => {
  const { instances, proxy, call, fourCalls } = await cluster();
  const recording = join(scratch(), 'echo.wav');
  const running = call('--record', recording);
  const drained = await until(
    'the call',
    () => instances.find(({ stderr }) => stderr.includes('call active')),
    60_000,
  );
  const other = instances.find((instance) => instance !== drained);

  drained.child.kill('SIGTERM');
  await proxy.prints(`instance down: sip:${HOST}:${drained.port}`);
  await fourCalls();
  await until('the other instance to report', () => finishedBy(other) === 4);
  const heardMs = toneMs(recording, 450);
  await until('more of the echo', () => toneMs(recording, 450) > heardMs + 300);

  running.child.kill('SIGINT');
  expect(await running.excusedResult()).toMatchObject({ status: 0 });
  expect(await drained.result()).toMatchObject({ status: 0, succeeded: 1, failed: 0 });
});

test('calls are shared, and none fails after an instance is killed', async () => {
  const { instances, proxy, fourCalls } = await cluster();
  await fourCalls();
  await until('both to have had calls', () => instances.every((instance) => finishedBy(instance) > 0));
  instances[0].child.kill('SIGKILL');
  await fourCalls();
  await proxy.prints(`instance down: sip:${HOST}:${instances[0].port}`);
});

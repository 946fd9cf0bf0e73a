import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { managerFile } from '../../../src/cm/index.js';
import { startLoopback } from '../../../src/loopback/index.js';
import { privateBus } from '../../support/bus.js';
import { FakeHandler } from '../../support/fake-handler.js';
import { PYTHON, run, scratch } from '../../support/process.js';

async function setUp() {
  const network = await privateBus();
  const handler = new FakeHandler(await network.connect());
  const media = { alice: handler, bob: handler };
  const { manager } = await startLoopback(await network.connect(), { transport: 'ice', media });
  onTestFinished(() => manager.close());
  const data = scratch();
  const glib = async (command) => {
    const env = { ...network.env, XDG_DATA_HOME: data, G_DEBUG: 'fatal-warnings' };
    const { status, stdout, stderr } = await run(PYTHON, ['test/peers/glib-call.py', command], {
      env,
      timeout: 60_000,
    });
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
    return JSON.parse(stdout);
  };
  return { manager, handler, data, glib };
}

test('telepathy-glib reads the same manager from the bus and from its file', async () => {
  const { manager, data, glib } = await setUp();
  const expected = { name: 'Loopback', account: ['s', true], calls: true };
  expect(await glib('describe')).toEqual({ ...expected, source: 'live' });

  await manager.close();
  mkdirSync(join(data, 'telepathy/managers'), { recursive: true });
  writeFileSync(join(data, 'telepathy/managers/loopback.manager'), managerFile(manager.protocols));
  expect(await glib('describe')).toEqual({ ...expected, source: 'file' });
});

test('telepathy-glib drives a call, with no warning', async () => {
  const { manager, handler, glib } = await setUp();
  const { states, ...seen } = await glib('call');
  expect(seen).toEqual({
    self: 'alice',
    contact: ['bob', true],
    caller: 'alice',
    contents: ['audio', 'camera'],
    reason: 'bye',
  });
  expect([...new Set(states)]).toEqual([2, 3, 4, 5, 6]);
  expect([handler.tones, manager.connections]).toEqual([[4, 2], []]);
});

// The connection manager, a handler and the bus daemon are each killed in each state of a call.
import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Account } from '../../../src/client/index.js';
import { loopbackAccount } from '../../../src/loopback/index.js';
import { privateBus } from '../../support/bus.js';
import { start, until } from '../../support/process.js';

const MANAGER = `
  import { connectBus } from 'telepathy-media/cm';
  import { startLoopback } from './dist/src/loopback/index.js';
  const spawn = ['--echo', '--codec=PCMU', '--media-address=127.0.0.1'];
  await startLoopback(await connectBus(), { media: { alice: { spawn }, bob: { spawn } } });
  console.log('ready');`;

/** Each takes a call one step on from the state before. */
const STATES = {
  created: () => {},
  ringing: async (call) =>
    ([[call.callee]] = await Promise.all([call.bob.next('call'), call.caller.accept()])),
  answering: (call) => call.callee.accept(),
  active: (call) => Promise.all([call.caller.active(), call.callee.active()]),
  dialling: (call) => call.caller.startTone('5'),
  held: (call) => call.caller.hold(true),
};

async function advance({ alice, bob }, state) {
  const call = { bob, caller: await alice.createCall('bob') };
  for (const [name, step] of Object.entries(STATES)) {
    await step(call);
    if (name === state) return call;
  }
}

async function callIn(state) {
  const daemon = await privateBus();
  const manager = start(process.execPath, ['--input-type=module', '-e', MANAGER], { env: daemon.env });
  await manager.prints(/ready/);
  const bus = await daemon.connect();
  const [alice, bob] = await Promise.all(
    ['alice', 'bob'].map((id) => Account.request(bus, loopbackAccount(id))),
  );
  await Promise.all([alice.connect(), bob.connect()]);
  const { caller } = await advance({ alice, bob }, state);
  const { pid } = manager.child;
  const handlers = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').trim().split(' ').map(Number);
  expect(handlers.length).toBeGreaterThan(0);
  return { daemon, manager, alice, bob, caller, handlers };
}

const CRASH = /\n\s+at .*:\d+:\d+/;

describe.each(Object.keys(STATES))('while a call is %s', (state) => {
  // `exited` waits for the manager's stderr to close, and its handlers hold that too.
  test('the manager is killed: its handlers exit, and the user is told', async () => {
    const { manager, caller } = await callIn(state);
    manager.child.kill('SIGKILL');
    expect((await caller.ended).reason).toBe('NetworkError');
    expect(await manager.exited).toBe('SIGKILL');
    expect(manager.stderr).not.toMatch(CRASH);
  });

  test('the handlers are killed: the call ends with a media error, and the next one works', async () => {
    const { manager, caller, handlers, ...accounts } = await callIn(state);
    for (const pid of handlers) process.kill(pid, 'SIGKILL');
    expect((await caller.ended).reason).toBe('MediaError');
    await until('them to be reaped', () => handlers.every((pid) => !existsSync(`/proc/${pid}`)));
    await until(
      'the manager to notice',
      () => manager.stderr.match(/exited with/g)?.length === handlers.length,
    );
    expect((await advance(accounts, 'active')).caller.state).toBe('Active');
    expect(manager.stderr).not.toMatch(CRASH);
  });

  test('the bus is killed: everything exits unaided', async () => {
    const { daemon, manager, caller } = await callIn(state);
    daemon.kill();
    expect((await caller.ended).reason).toBe('NetworkError');
    expect(await manager.exited).toBe(0);
    expect(manager.stderr).not.toMatch(CRASH);
  });
});

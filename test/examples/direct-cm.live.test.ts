import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Account } from '../../src/client/index.js';
import { privateBus } from '../support/bus.js';
import { run, scratch, start, until } from '../support/process.js';

async function freeAddress() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return `127.0.0.1:${port}`;
}

/** The example on a bus of its own, with one account connected. */
async function desktop(...args) {
  const network = await privateBus();
  const command = ['dist/examples/direct-cm.js', '--media-address=127.0.0.1', '--codec=PCMU', ...args];
  const example = start(process.execPath, command, { env: network.env });
  await example.prints(/ready/);
  const bus = await network.connect();
  onTestFinished(() => bus.close());
  const account = await Account.request(bus, {
    manager: 'direct',
    protocol: 'direct',
    parameters: { account: await freeAddress() },
  });
  await account.connect();
  return { example, account };
}

test('the example is under 150 lines', () => {
  expect(readFileSync('examples/direct-cm.ts', 'utf8').split('\n').length).toBeLessThan(150);
});

test('two copies of the example carry a call, and exit cleanly', async () => {
  const [tone, echoed] = ['tone.wav', 'echoed.wav'].map((name) => join(scratch(), name));
  await run('sox', ['-n', '-r', '8000', '-b', '16', tone, 'synth', '2', 'sine', '440', 'vol', '0.3']);
  const [near, far] = await Promise.all([
    desktop(`--play=${tone}`, '--loop', `--record=${echoed}`),
    desktop('--echo'),
  ]);

  const [caller, [callee]] = await Promise.all([
    near.account.call(far.account.selfId),
    far.account.next('call'),
  ]);
  expect(callee.peerId).toBe(near.account.selfId);
  await Promise.all([caller.next('ringing'), callee.ring()]);
  await callee.accept();
  await caller.active();
  await until('the tone to come back', async () => {
    const { stderr } = await run('sox', ['--ignore-length', echoed, '-n', 'stat']);
    return /Maximum amplitude: +0\.[23]/.test(stderr) && /Rough +frequency: +4[2-5]\d/.test(stderr);
  });

  near.example.child.kill('SIGTERM');
  expect(await callee.ended).toMatchObject({ reason: 'UserRequested', remote: true });
  far.example.child.kill('SIGTERM');
  expect(await Promise.all([near.example.exited, far.example.exited])).toEqual([0, 0]);
});

test('the example outlives nonsense from the network, and reports a far end that is not there', async () => {
  const { account, example } = await desktop('--echo');
  const [host, port] = account.selfId.split(':');
  const invite = (offer) => JSON.stringify({ type: 'invite', from: 'a:1', offer });
  const stream = { type: 'audio', name: 'audio', direction: 'sendrecv' };
  const codecs = [{ payloadType: 0, name: 'PCMU', clockRateHz: 8000, channels: 0, parameters: {} }];
  for (const line of [
    'junk',
    'null',
    'x'.repeat(100_000),
    invite(7),
    invite([{ ...stream, name: 5 }]),
    invite([{ ...stream, description: { codecs: [{ payloadType: -1 }], ssrcs: [] } }]),
    invite([{ ...stream, description: { codecs, ssrcs: [] }, candidates: [{ port: 'x' }] }]),
  ]) {
    const socket = connect(Number(port), host).on('error', () => socket.destroy());
    socket.resume().write(`${line}\n`);
    await new Promise((closed) => socket.on('close', closed));
  }
  const call = await account.call(await freeAddress());
  expect(await call.ended).toMatchObject({
    reason: 'NetworkError',
    message: expect.stringContaining('ECONNREFUSED'),
  });
  expect(example.child.exitCode).toBe(null);
});

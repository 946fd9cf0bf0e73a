import { existsSync, readdirSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { tp } from '../../src/spec/index.js';
import { Handler } from '../../streaming/index.js';
import { privateBus } from '../support/bus.js';
import { listener } from '../support/listener.js';
import { loopbackPair } from '../support/loopback.js';
import { metricsPort } from '../support/metrics.js';
import { CLI, run, scratch, start } from '../support/process.js';
import { answering, command, runningCm } from '../support/sip-commands.js';
import { toneFile } from '../support/tones.js';

const ENDLESS = ['--codec', 'PCMU', '--duration', 600];

test("media goes on while the manager is stopped, and its metrics include its handler's", async () => {
  const [near, far] = [await metricsPort(), await metricsPort()];
  const { running, account, port } = await runningCm(['--echo', '--metrics', String(near.port)]);
  account.on('call', (call) => call.accept());
  command(['call', `127.0.0.1:${port}`, ...ENDLESS, '--metrics', far.port]);
  expect(await near.shows((now) => now.handler_packets_sent_total > 0)).toMatchObject({
    cm_connections: 1,
    cm_calls: 1,
    cm_handler_up: 1,
    handler_calls0: 1,
    handler_calls_started_total: 1,
  });

  running.child.kill('SIGSTOP');
  const before = (await far.shows((now) => now.handler_packets_received_total > 0))
    .handler_packets_received_total;
  const after = await far.shows((now) => now.handler_packets_received_total > before + 75);
  expect(after.handler_packets_lost_total).toBe(0);
  running.child.kill('SIGCONT');
  running.child.kill('SIGINT');
  expect(await running.exited).toBe(0);
});

describe('metrics', () => {
  test('are on loopback alone, and at one path', async () => {
    const { port, url } = await metricsPort();
    await answering(['--metrics', port]);
    const statuses = [fetch(url), fetch(`${url}x`), fetch(url, { method: 'POST' })];
    expect((await Promise.all(statuses)).map(({ status }) => status)).toEqual([200, 404, 405]);
    await expect(fetch(`http://127.0.0.2:${port}/metrics`)).rejects.toThrow('fetch failed');
    expect(await run(process.execPath, [CLI, 'answer', '--metrics', String(port)])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('cannot serve metrics: listen EADDRINUSE'),
    });
  });

  test('take over the socket of a killed process, and no file', async () => {
    const [path, file] = [`${scratch()}/socket`, toneFile(450)];
    const killed = await answering(['--metrics', path]);
    killed.child.kill('SIGKILL');
    await killed.exited;
    await answering(['--metrics', path]);
    for (const taken of [path, file, 'example.org:80'])
      expect((await run(process.execPath, [CLI, 'answer', '--metrics', taken])).status).toBe(2);
    expect(existsSync(file)).toBe(true);
  });
});

describe('a call that finds no room fails alone', () => {
  async function secondCall(network, bob, dispatch = () => {}) {
    const alice = await listener(network);
    const pair = await loopbackPair(network, { media: { alice: alice.handler, bob } });
    pair.bob.on('call', dispatch);
    const first = await pair.establish();
    const second = await pair.alice.call('bob');
    const end = await second.ended;
    await alice.hears(1);
    await first.caller.hangUp();
    await first.callee.ended;
    return end;
  }

  test('past the limit of a handler, as busy', async () => {
    const network = await privateBus('memory');
    const handler = new Handler(
      await network.connect(),
      { echo: true, addresses: ['127.0.0.1'] },
      { maxCalls: 1 },
    );
    onTestFinished(() => handler.close());
    expect(await secondCall(network, handler)).toMatchObject({ reason: 'Busy' });
    expect(() => new Handler(undefined, {}, { threads: 0 })).toThrow('threads should be a whole number');
  });

  test('past the limit of `handle`, which hangs up as busy', async () => {
    const network = await privateBus();
    const handle = start(
      process.execPath,
      [CLI, 'handle', '--echo', '--max-calls=1', '--media-address=127.0.0.1', '--verbose'],
      { env: network.env },
    );
    await handle.prints(/waiting for calls/, 60_000);
    const client = (await (await network.connect()).peer(`${tp.Client.name}.tpmedia`)).proxy(
      '/org/freedesktop/Telepathy/Client/tpmedia',
      tp.Handler,
    );
    // Like a dispatcher, this tells the manager nothing of a refusal.
    const dispatch = ({ busName, path }) =>
      client
        .call('HandleChannels', '/', `/${busName.replaceAll('.', '/')}`, [[path, {}]], [], 0n, {})
        .catch(() => undefined);
    expect(await secondCall(network, undefined, dispatch)).toMatchObject({ reason: 'Busy' });
  });

  test('when the ports run out', async () => {
    const spawn = ['--echo', '--media-address=127.0.0.77', '--port-range=4000-4001'];
    expect((await secondCall(await privateBus(), { spawn })).message).toContain(
      'no free UDP port in the range 4000-4001',
    );
  });

  test('when the file descriptors run out', async () => {
    const callee = await answering(['--forever', '--echo']);
    const open = readdirSync(`/proc/${callee.child.pid}/fd`).length;
    await run('prlimit', [`--pid=${callee.child.pid}`, `--nofile=${open + 12}`]);
    const call = (count) =>
      command([
        'call',
        `127.0.0.1:${callee.port}`,
        '--codec',
        'PCMU',
        '--duration',
        4,
        '--count',
        count,
        '--rate',
        100,
        '--play',
        toneFile(450),
        '--loop',
      ]).excusedResult();
    const { calls, succeeded, failed } = await call(12);
    expect([succeeded > 0, failed > 0]).toEqual([true, true]);
    expect(calls.filter(({ error, streams }) => !error && streams[0].received.audibleMs > 0)).toHaveLength(
      succeeded,
    );
    expect(callee.stdout + callee.stderr).toContain('out of file descriptors');
    expect(await call(1)).toMatchObject({ status: 0 });
  });
});

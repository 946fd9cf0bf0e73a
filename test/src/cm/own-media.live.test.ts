// The `media` option with the real handler: in this process, and spawned.
import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { setLog } from '../../../src/cm/index.js';
import { tp } from '../../../src/spec/index.js';
import { privateBus } from '../../support/bus.js';
import { loopbackPair } from '../../support/loopback.js';
import { until } from '../../support/process.js';
import { listener } from '../../support/listener.js';

const ECHO = { spawn: ['--echo', '--media-address=127.0.0.1'] };

function handlersOf(pid) {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
  return children
    .filter((child) => readFileSync(`/proc/${child}/cmdline`, 'utf8').includes('--for'))
    .map(Number);
}

test('mute and volume change the audio', async () => {
  const network = await privateBus('memory');
  const [alice, bob] = [await listener(network), await listener(network)];
  const pair = await loopbackPair(network, { media: { alice: alice.handler, bob: bob.handler } });
  const { caller } = await pair.establish();
  await Promise.all([alice.hears(1), bob.hears(1)]);

  await caller.mute(true);
  await Promise.all([alice.hears(1), bob.hears(0)]);
  await caller.mute(false);
  await bob.hears(1);
  await caller.contents[0].mute(true);
  await bob.hears(0);
  await caller.contents[0].mute(false);

  const { audio } = pair.callsOf('alice')[0].contents[0];
  audio.setVolume('input', 128);
  expect(await audio.next('reported')).toEqual(['input', 128]);
  audio.setVolume('output', 64);
  await Promise.all([alice.hears(0.25), bob.hears(0.5)]);
});

describe('a spawned handler', () => {
  test('stays warm, ends its calls with Media_Error if killed, is replaced, and goes with the manager', async () => {
    const network = await privateBus();
    const alice = await listener(network);
    const pair = await loopbackPair(network, { media: { alice: alice.handler, bob: ECHO } });
    const [first] = handlersOf(process.pid);
    await (await pair.establish()).caller.hangUp();
    const { caller, callee } = await pair.establish();
    await alice.hears(1);
    expect(handlersOf(process.pid)).toEqual([first]);

    process.kill(first, 'SIGKILL');
    const end = { reason: 'MediaError', message: 'the media handler exited with SIGKILL' };
    expect(await Promise.all([caller.ended, callee.ended])).toMatchObject([end, end]);
    await pair.establish();
    await alice.hears(1);
    const [second] = handlersOf(process.pid);
    await pair.manager.close();
    expect([second > 0, second === first, existsSync(`/proc/${second}`)]).toEqual([true, false, false]);
  });

  test("has its steps and warnings in the manager's Debug, and only the warnings in its log", async () => {
    const written = [];
    setLog({ write: ({ message }) => written.push(message) });
    onTestFinished(() => setLog());
    const media = { alice: ECHO, bob: { spawn: ['--play=/no/such.wav'] } };
    const pair = await loopbackPair(await privateBus(), { media });
    await pair.alice.call('bob');
    const debug = pair.alice.peer.proxy('/org/freedesktop/Telepathy/debug', tp.Debug);
    for (const line of [/Channel\d+: listening/, /no\/such\.wav/])
      await until(`${line}`, async () =>
        (await debug.call('GetMessages')).some(([, , , text]) => line.test(text)),
      );
    expect(written.filter((line) => /listening|such\.wav/.test(line))).toEqual([
      expect.stringContaining('such.wav'),
    ]);
  });

  test('that hangs is killed and replaced, and one that answers is not', async () => {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
    onTestFinished(() => void vi.useRealTimers());
    const pair = await loopbackPair(await privateBus(), { media: { alice: ECHO, bob: ECHO } });
    const { caller } = await pair.establish();
    for (let round = 0; round < 8; round++) {
      vi.advanceTimersByTime(5000);
      // The handler completes a hold only after it has answered the ping.
      await caller.hold(round % 2 === 0);
    }

    const [hung] = handlersOf(process.pid);
    process.kill(hung, 'SIGSTOP');
    vi.advanceTimersByTime(30_000);
    await until('the call to end', () => caller.state === 'Ended');
    expect(await caller.ended).toMatchObject({
      reason: 'MediaError',
      message: 'the media handler stopped answering',
    });
    await pair.establish();
    expect(handlersOf(process.pid)).toEqual([expect.toSatisfy((pid) => pid !== hung)]);
  });

  test('that cannot start fails the call, and not the manager', async () => {
    const pair = await loopbackPair(await privateBus(), { media: { alice: { spawn: ['--no-such-flag'] } } });
    const call = await pair.alice.call('bob');
    expect(await call.ended).toMatchObject({
      reason: 'MediaError',
      message: 'the media handler exited with status 2',
    });
    expect(pair.manager.connections).toHaveLength(2);
  });

  test('is refused on an in-process bus', async () => {
    const pair = loopbackPair(await privateBus('memory'), { media: { alice: ECHO } });
    await expect(pair).rejects.toThrow('cannot reach an in-process bus');
  });
});

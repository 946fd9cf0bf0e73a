import { expect, onTestFinished, test } from 'vitest';
import { setLog } from '../../../src/cm/index.js';
import { DebugLevel, tp } from '../../../src/spec/index.js';
import { log } from '../../../src/util/log.js';
import { bareManager } from '../../support/bare-manager.js';

const PATH = '/org/freedesktop/Telepathy/debug';

async function setUp(scopes = []) {
  const written = [];
  setLog({ scopes, write: ({ message }) => written.push(message) });
  onTestFinished(() => setLog());
  const rig = await (await bareManager('memory')).connect();
  return { ...rig, written, debug: rig.at(PATH, tp.Debug), signals: rig.watch(PATH, tp.Debug) };
}

test('Debug keeps the last steps though stderr is quiet, and signals them only while enabled', async () => {
  const { debug, signals, written } = await setUp();
  expect((await debug.call('GetMessages')).map(([, , , text]) => text)).toContain('alice is connected');
  for (let count = 1; count <= 900; count++) log.sip.debug(`step ${count}`);
  await debug.set('Enabled', true);
  log.io.warn('got sip:alice:hunter2@example.org:5060');
  await debug.set('Enabled', false);
  log.io.debug('unheard');
  const lines = await debug.call('GetMessages');
  const masked = 'got sip:alice:***@example.org:5060';
  expect([lines.length, lines[0][3], written]).toEqual([800, 'step 103', [masked]]);
  expect(signals).toEqual([
    [
      'NewDebugMessage',
      expect.closeTo(Date.now() / 1000, -2),
      'telepathy-media/io',
      DebugLevel.Warning,
      masked,
    ],
  ]);
});

test('tracing the bus does not feed on its own signals', async () => {
  const { debug, signals, sync } = await setUp(['bus']);
  await debug.set('Enabled', true);
  log.cm.debug('once');
  await sync();
  expect(signals).toHaveLength(1);
});

test('a call that no handler took up says so, and one that rang does not', async () => {
  const { at, receive, place, written } = await setUp();
  const [rung, unseen, placed] = [receive(), receive(), await place()];
  await at(rung.channel, tp.Call).call('SetRinging');
  for (const { channel } of [rung, unseen, placed]) await at(channel, tp.Channel).call('Close');
  expect(written).toEqual([
    expect.stringMatching(/from bob was declined: .* handler/),
    expect.stringMatching(/to bob was not placed: .* handler/),
  ]);
});

// `handle`, with the test as both the channel dispatcher and the connection manager.
import { expect, test } from 'vitest';
import { ClientCall } from '../../src/client/client-call.js';
import { CallState, errorName, toQualified, tp } from '../../src/spec/index.js';
import { CLI, start } from '../support/process.js';
import { CHANNEL, CM_NAME, FAR, NO_REASON, scriptedCm } from '../support/scripted-cm.js';

const CLIENT = 'org.freedesktop.Telepathy.Client.tpmedia';
const [SELF, BUSY] = [1, 3];
const pathOf = (name) => `/${name.replaceAll('.', '/')}`;

async function handle(cm, ...flags) {
  const args = [CLI, 'handle', '--verbose', '--echo', '--media-address=127.0.0.1', ...flags];
  const running = start(process.execPath, args, { env: cm.daemon.env });
  await running.prints(/waiting for calls/);
  const handler = (await cm.bus.peer(CLIENT)).proxy(pathOf(CLIENT), tp.Handler);
  const dispatch = ({ path, values }, { clickedAt = 0n, ...more } = {}) => {
    const properties = { ...toQualified(tp.Channel, values), ...toQualified(tp.StreamedMedia, more) };
    return handler.call('HandleChannels', '/', pathOf(CM_NAME), [[path, properties]], [], clickedAt, {});
  };
  return { running, dispatch };
}

function streamedMedia(cm, path, Requested) {
  cm.serve(path, tp.Group, { SelfHandle: SELF, LocalPendingMembers: Requested ? [] : [[SELF, FAR, 0, '']] });
  cm.serve(path, tp.StreamedMedia, {}, { ListStreams: () => [], RequestStreams: () => [] });
  cm.serve(path, tp.MediaSignalling, {}, { GetSessionHandlers: () => [] });
  const Interfaces = [tp.Group.name, tp.MediaSignalling.name];
  return cm.serve(path, tp.Channel, {
    ChannelType: tp.StreamedMedia.name,
    Interfaces,
    TargetHandle: FAR,
    Requested,
  });
}

const pathsOf = (cm, member) => cm.calls.filter((call) => call.member === member).map(({ path }) => path);

test('StreamedMedia calls are answered if approved, started if requested, and closed on exit', async () => {
  const cm = await scriptedCm('daemon');
  const { running, dispatch } = await handle(cm);
  await dispatch(streamedMedia(cm, '/unasked', false));
  await dispatch(streamedMedia(cm, '/started', true), { InitialAudio: true });
  await dispatch(streamedMedia(cm, '/approved', false), { clickedAt: 1n });
  await dispatch(streamedMedia(cm, '/empty', true));
  expect(await cm.called('AddMembers')).toEqual([[SELF], '']);
  expect(await cm.called('RequestStreams')).toEqual([FAR, [0]]);

  running.child.kill('SIGTERM');
  expect(await running.exited).toBe(0);
  expect([pathsOf(cm, 'AddMembers'), pathsOf(cm, 'RequestStreams')]).toEqual([['/approved'], ['/empty']]);
  expect([pathsOf(cm, 'GetSessionHandlers').length, pathsOf(cm, 'Close').length]).toEqual([4, 4]);
});

test('a StreamedMedia call past the limit is told that we are busy', async () => {
  const cm = await scriptedCm('daemon');
  const { dispatch } = await handle(cm, '--max-calls=1');
  await dispatch(streamedMedia(cm, '/first', false));
  await expect(dispatch(streamedMedia(cm, '/second', false))).rejects.toMatchObject({
    errorName: errorName('Busy'),
  });
  expect(cm.argsOf('RemoveMembersWithReason')).toEqual([[[SELF], expect.any(String), BUSY]]);
});

// telepathy-glib keeps an incoming call in this state until its endpoints connect, and refuses Accept meanwhile.
test.each([
  ['handle', async (cm) => (await handle(cm, '--answer')).dispatch(cm.channel)],
  [
    'a client',
    async (cm) => {
      const account = { busName: CM_NAME, peer: await cm.handlerBus.peer(CM_NAME), on: () => () => {} };
      (await ClientCall.open(account, CHANNEL, {})).accept().catch(() => {});
    },
  ],
])('%s answers a call that is still initialising once it is ready', async (_, answer) => {
  const cm = await scriptedCm('daemon', { CallState: CallState.Initialising });
  cm.addContent();
  await answer(cm);
  // Long enough for an Accept that does not wait.
  await new Promise((done) => setTimeout(done, 300));
  expect(cm.argsOf('Accept')).toEqual([]);
  cm.call.emit('CallStateChanged', (cm.call.values.CallState = CallState.Initialised), 0, NO_REASON, {});
  expect(await cm.called('Accept')).toEqual([]);
});

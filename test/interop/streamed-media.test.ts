import { expect, test } from 'vitest';
import { tp } from '../../src/spec/index.js';
import { listener } from '../support/listener.js';
import { until } from '../support/process.js';
import { CHANNEL, CM_NAME, farSocket, scriptedCm } from '../support/scripted-cm.js';

const [SEND, BOTH_WAYS] = [1, 3];
const [CONNECTED, MEDIA_ERROR] = [2, 7];
const PCMU = [0, 'PCMU', 0, 8000, 0, {}];

/** A channel with one audio stream, which is announced once the session is ready. */
async function streamedMedia(properties = {}, direction = BOTH_WAYS) {
  const cm = await scriptedCm();
  Object.assign(cm.channel.values, {
    ChannelType: tp.StreamedMedia.name,
    Interfaces: [tp.MediaSignalling.name],
  });
  const channel = cm.serve(CHANNEL, tp.StreamedMedia);
  cm.serve(CHANNEL, tp.MediaSignalling, {}, { GetSessionHandlers: () => [['/session', 'rtp']] });
  const stream = cm.serve('/stream', tp.StreamHandler, { NATTraversal: 'none', ...properties });
  const announce = () => session.emit('NewStreamHandler', stream.path, 1, 0, direction);
  const session = cm.serve('/session', tp.SessionHandler, {}, { Ready: announce });

  async function answer(candidates) {
    stream.emit('SetRemoteCodecs', [PCMU]);
    for (const candidate of candidates) stream.emit('AddRemoteCandidate', ...candidate);
    stream.emit('SetStreamPlaying', true);
    stream.emit('SetStreamSending', true);
    await until('a connection', () => cm.argsOf('StreamState').at(-1)?.[0] === CONNECTED);
  }
  return { cm, channel, answer };
}

test('a stream on ice-udp carries audio both ways, and reports its pair', async () => {
  const ends = await Promise.all(
    [true, false].map(async (CreatedLocally) => {
      const end = await streamedMedia({ NATTraversal: 'ice-udp', CreatedLocally });
      const { handler, hears } = await listener(end.cm.daemon);
      await handler.handleChannel(CM_NAME, CHANNEL);
      await end.cm.called('NativeCandidatesPrepared');
      return { ...end, hears, candidates: end.cm.argsOf('NewNativeCandidate') };
    }),
  );
  await Promise.all(ends.map(({ answer }, at) => answer(ends[1 - at].candidates)));
  await Promise.all(ends.map(({ hears }) => hears(1)));

  for (const [at, { cm, candidates }] of ends.entries()) {
    const [[ourId, [ours]], [theirId, [theirs]]] = [candidates[0], ends[1 - at].candidates[0]];
    const [, , , , , , preference, , username, password] = ours;
    expect([preference > 0 && preference <= 1, username.length >= 4, password.length >= 22]).not.toContain(
      false,
    );
    const [, local, , remote] = cm
      .argsOf('NewActiveTransportPair')
      .find(([, [component]]) => component === 1);
    expect([local, remote].map((it) => it.slice(0, 3))).toEqual([ours, theirs].map((it) => it.slice(0, 3)));
    expect([cm.argsOf('NewActiveCandidatePair')[0], cm.argsOf('Error')]).toEqual([[ourId, theirId], []]);
  }
});

test('silence is a fault only while the far end is meant to send', async () => {
  const { cm, channel, answer } = await streamedMedia({}, SEND);
  const far = await farSocket();
  await cm.attach({ mediaTimeoutMs: 200 });
  await cm.called('NativeCandidatesPrepared');
  await answer([['R1', [[1, far.host, far.port, 0, 'RTP', 'AVP', 1, 0, '', '']]]]);
  await until('1.5 s of audio', () => far.packets.length > 75 || cm.argsOf('Error').length > 0);
  expect(cm.argsOf('Error')).toEqual([]);
  channel.emit('StreamDirectionChanged', 1, BOTH_WAYS, 0);
  expect((await cm.called('Error'))[0]).toBe(MEDIA_ERROR);
});

test('a channel that does its own streaming, and closes while it is being read, is not waited for', async () => {
  const cm = await scriptedCm();
  Object.defineProperty(cm.channel.values, 'ChannelType', {
    get() {
      queueMicrotask(() => {
        cm.channel.emit('Closed');
        cm.channel.close();
      });
      return tp.StreamedMedia.name;
    },
  });

  await expect(cm.attach()).rejects.toThrow('cannot attach');
});

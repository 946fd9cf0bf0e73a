import { expect, onTestFinished, test, vi } from 'vitest';
import { BusError, tp } from '../../../../src/spec/index.js';
import { MediaStream } from '../../../../streaming/media/media-stream.js';
import { listener } from '../../../support/listener.js';
import { until } from '../../../support/process.js';
import { CHANNEL, CM_NAME, farSocket, scriptedCm } from '../../../support/scripted-cm.js';

const [SEND, BOTH_WAYS] = [1, 3];
const [CONNECTED, NO_CODECS, INVALID_CM_BEHAVIOR, MEDIA_ERROR] = [2, 5, 6, 7];
const PCMU = [0, 'PCMU', 0, 8000, 0, {}];

/** A channel with one audio stream, which is announced once the session is ready. */
async function streamedMedia(
  properties = {},
  { direction = BOTH_WAYS, mediaType = 0, sessionType = 'rtp' } = {},
) {
  const cm = await scriptedCm();
  Object.assign(cm.channel.values, {
    ChannelType: tp.StreamedMedia.name,
    Interfaces: [tp.MediaSignalling.name],
  });
  const channel = cm.serve(CHANNEL, tp.StreamedMedia);
  cm.serve(CHANNEL, tp.MediaSignalling, {}, { GetSessionHandlers: () => [['/session', sessionType]] });
  const stream = cm.serve('/stream', tp.StreamHandler, { NATTraversal: 'none', ...properties });
  const announce = () => session.emit('NewStreamHandler', stream.path, 1, mediaType, direction);
  const session = cm.serve('/session', tp.SessionHandler, {}, { Ready: announce });

  async function answer(candidates) {
    stream.emit('SetRemoteCodecs', [PCMU]);
    for (const candidate of candidates) stream.emit('AddRemoteCandidate', ...candidate);
    stream.emit('SetStreamPlaying', true);
    stream.emit('SetStreamSending', true);
    await until('a connection', () => cm.argsOf('StreamState').at(-1)?.[0] === CONNECTED);
  }
  return { cm, channel, stream, answer };
}

const candidateOf = (id, { host, port }) => [id, [[1, host, port, 0, 'RTP', 'AVP', 1, 0, '', '']]];

/** A stream that is sending to its far end. */
async function liveStream(options = {}, announced = {}) {
  const rig = await streamedMedia({ CreatedLocally: true }, announced);
  const far = await farSocket();
  const call = await rig.cm.attach(options);
  await rig.cm.called('NativeCandidatesPrepared');
  await rig.answer([candidateOf('R1', far)]);
  await far.next();
  return { ...rig, far, call };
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
  const { cm, channel, far } = await liveStream({ mediaTimeoutMs: 200 }, { direction: SEND });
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

test('plain UDP goes to the active candidate, or else to the newest', async () => {
  const { stream, far } = await liveStream();
  const other = await farSocket();
  stream.emit('SetRemoteCandidateList', [candidateOf('R1', far), candidateOf('R2', other)]);
  await other.next();
  stream.emit('SetActiveCandidatePair', '', 'R1');
  await far.next(3);
  stream.emit('RemoveRemoteCandidate', 'R1');
  expect(await other.next(3)).toHaveLength(3);
});

test('the STUN server that the stream names is asked', async () => {
  const server = await farSocket();
  const asked = new Promise((done) => server.socket.once('message', done));
  const { cm } = await streamedMedia({ STUNServers: [[server.host, server.port]] });
  await cm.attach();
  expect((await asked).toString('hex', 0, 8)).toMatch(/^0001....2112a442$/);
});

test('other codecs are SetLocalCodecs before an agreement, and CodecsUpdated after it', async () => {
  const { cm, answer } = await streamedMedia({ CreatedLocally: true });
  const call = await cm.attach();
  await cm.called('NativeCandidatesPrepared');
  await call.setCodecs(['PCMU']);
  await answer([candidateOf('R1', await farSocket())]);
  await call.setCodecs(['PCMA']);
  const firstOf = (member) => cm.argsOf(member).map(([[[, name]]]) => name);
  expect(['SetLocalCodecs', 'SupportedCodecs', 'CodecsUpdated'].map(firstOf)).toEqual([
    ['PCMU'],
    ['PCMU'],
    ['PCMA'],
  ]);
});

test('video agrees on the feedback messages that both ends have', async () => {
  const { cm, stream } = await streamedMedia({}, { mediaType: 1 });
  await cm.attach({ videoSink: { write() {} } });
  await cm.called('NativeCandidatesPrepared');
  const feedback = (...messages) => new Map([[120, [0xffffffff, messages]]]);
  stream.emit('SetRemoteFeedbackMessages', feedback(['nack', 'pli', ''], ['ack', 'rpsi', '']));
  stream.emit('SetRemoteCodecs', [[120, 'VP8', 1, 90_000, 0, {}]]);
  await cm.called('SupportedCodecs');
  expect(cm.argsOf('SupportedFeedbackMessages')[1]).toEqual([feedback(['nack', 'pli', ''])]);
});

test('a stream that cannot come off hold says so, and can try again', async () => {
  const { cm, stream, far } = await liveStream();
  stream.emit('SetStreamHeld', true);
  await cm.called('HoldState');
  const broken = vi.spyOn(MediaStream.prototype, 'setSending').mockImplementationOnce(() => {
    throw new Error('no microphone');
  });
  onTestFinished(() => broken.mockRestore());
  stream.emit('SetStreamHeld', false);
  await cm.called('UnholdFailure');
  stream.emit('SetStreamHeld', false);
  await far.next(3);
  expect([cm.argsOf('HoldState'), cm.argsOf('Error')]).toEqual([[[true], [false]], []]);
});

test.each([
  ['video with no source or sink', { mediaType: 1 }, NO_CODECS],
  ['a session that is not RTP', { sessionType: 'other' }, INVALID_CM_BEHAVIOR],
  ['a refusal of our codecs', {}, INVALID_CM_BEHAVIOR],
])('%s is an Error', async (_, announced, code) => {
  const { cm, stream } = await streamedMedia({}, announced);
  cm.overrides.SupportedCodecs = () => Promise.reject(BusError.telepathy('InvalidArgument', 'not those'));
  cm.overrides.NativeCandidatesPrepared = () => stream.emit('SetRemoteCodecs', [PCMU]);
  await cm.attach();
  expect((await cm.called('Error'))[0]).toBe(code);
});

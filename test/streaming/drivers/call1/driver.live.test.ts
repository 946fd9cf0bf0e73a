import { describe, expect, test } from 'vitest';
import {
  BusError,
  descriptionFromWire,
  errorName,
  fromQualified,
  tp,
  variant,
} from '../../../../src/spec/index.js';
import { Block } from '../../../../streaming/kernel/block.js';
import { until } from '../../../support/process.js';
import {
  CHANNEL,
  codec,
  EVENTS,
  FAR,
  farSocket,
  hostCandidate,
  NO_REASON,
  PCMA,
  PCMU,
  scriptedCm,
} from '../../../support/scripted-cm.js';

const [STOPPED, PENDING_START, PENDING_STOP, STARTED] = [0, 1, 2, 3];
const MEDIA_ERROR = 12;
const names = ({ description }) => description.codecs.map(({ name }) => name);
const loud = { read: (frame) => Boolean(frame.fill(8000)) };
const isSilent = ({ payload }) => payload.every((byte) => byte === 0xff);

/** A call that is sending to its far end. */
async function liveCall(options = {}, codecs?) {
  const cm = await scriptedCm();
  const live = await cm.addLiveContent(codecs);
  const call = await cm.attach(options);
  await live.far.next();
  return { cm, call, ...live };
}

/** Proves that `far` gets nothing, by the time that another call takes to send five packets. */
async function expectNothingAt(far) {
  const clock = await liveCall();
  const before = far.packets.length;
  await clock.far.next(5);
  expect(far.packets.length).toBe(before);
}

describe('setting up', () => {
  test('an outgoing call goes in the order that rakia needs, and sends only once it can', async () => {
    const cm = await scriptedCm();
    const content = cm.addContent();
    const stream = content.addStream({ ReceivingState: PENDING_START, SendingState: PENDING_START });
    const offered = content.offer();
    await cm.attach();
    await cm.called('CompleteReceivingStateChange');
    expect(cm.calls.map(({ member }) => member)).toEqual([
      'Accept',
      'AddCandidates',
      'FinishInitialCandidates',
      'CompleteReceivingStateChange',
    ]);
    const local = await offered();
    expect(names(local)).toEqual(expect.arrayContaining(['PCMU', 'PCMA', 'telephone-event']));
    expect(local).toMatchObject({ contact: FAR, furtherNegotiationRequired: false, interfaces: [] });
    const [rtp, rtcp] = stream.media.values.LocalCandidates;
    expect([rtp[0], rtcp[0], rtp[2] % 2, rtcp[2] - rtp[2]]).toEqual([1, 2, 0, 1]);

    const far = await farSocket();
    stream.addEndpoint([far.candidate]);
    expect(await cm.called('SetEndpointState')).toEqual([1, 2]);
    expect(cm.argsOf('CompleteSendingStateChange')).toEqual([]);
    await content.offer([PCMA], { furtherNegotiationRequired: false })();
    expect(await cm.called('CompleteSendingStateChange')).toEqual([STARTED]);
    expect(await far.next()).toMatchObject([{ type: 8, ssrc: local.description.ssrcs[0] }]);
  });

  test("feedback with no minimum interval has Call1's default, and not MAXUINT", async () => {
    const cm = await scriptedCm();
    const offered = cm.addContent({ Type: 1 }).offer([], { interfaces: [tp.RTCPFeedback.name] });
    await cm.attach({ videoSink: { write() {} } });
    await offered();
    const { FeedbackMessages } = fromQualified(tp.RTCPFeedback, cm.argsOf('Accept')[0][0]);
    expect(new Set([...FeedbackMessages.values()].map(([intervalMs]) => intervalMs))).toEqual(new Set([0]));
  });

  test('candidates wait for the server information', async () => {
    const cm = await scriptedCm();
    const content = cm.addContent();
    const stream = content.addStream({ HasServerInfo: false });
    const answer = content.offer([PCMU]);
    await cm.attach();
    await answer();
    await content.offer([PCMU])();
    expect(cm.argsOf('AddCandidates')).toEqual([]);
    stream.media.emit('ServerInfoRetrieved');
    expect(await cm.called('FinishInitialCandidates')).toEqual([]);
  });

  test('IPv6 carries media', async () => {
    const cm = await scriptedCm();
    const far = await farSocket('::1');
    const content = cm.addContent();
    content.addStream({ SendingState: PENDING_START }).addEndpoint([far.candidate]);
    content.offer([PCMU]);
    await cm.attach({ addresses: ['127.0.0.1', '::1'] });
    expect(await far.next()).toMatchObject([{ type: 0 }]);
  });

  test('a HardwareStreaming channel is left alone', async () => {
    const cm = await scriptedCm('memory', { HardwareStreaming: true });
    const { far } = await cm.addLiveContent();
    const call = await cm.attach();
    await expectNothingAt(far);
    cm.channel.emit('Closed');
    expect(await call.closed).toEqual({ streams: [] });
    expect(cm.calls).toEqual([]);
  });

  test('a call that another handler streams is not disturbed', async () => {
    const cm = await scriptedCm();
    cm.addContent().addStream({ LocalCandidates: [hostCandidate('127.0.0.1', 9)] });
    expect((await (await cm.attach()).closed).error).toMatch(/another handler/);
    expect(cm.calls).toEqual([]);
  });

  test('a channel that is no call is named', async () => {
    const cm = await scriptedCm();
    cm.channel.values.ChannelType = 'org.freedesktop.Telepathy.Channel.Type.Text';
    await expect(cm.attach()).rejects.toThrow(/cannot attach to \/call: .*Channel\.Type\.Text/);
  });
});

describe('refusing', () => {
  test('no common codec', async () => {
    const cm = await scriptedCm();
    const { answer } = await cm.addLiveContent([codec(97, 'X-NONE'), EVENTS]);
    const call = await cm.attach();
    const reason = [0, MEDIA_ERROR, errorName('Media.CodecsIncompatible'), expect.stringContaining('X-NONE')];
    expect(await answer()).toEqual({ rejected: reason });
    expect(await cm.called('Fail')).toEqual([reason]);
    expect(call.problems).toHaveLength(1);
  });

  test('a packetization other than RTP', async () => {
    const cm = await scriptedCm();
    cm.addContent({}, { Packetization: 1 }).addStream();
    await cm.attach();
    const [[, reason, error, message]] = await cm.called('Fail');
    expect([reason, error]).toEqual([MEDIA_ERROR, errorName('Media.UnsupportedType')]);
    expect(message).toMatch(/packetization 1/);
  });

  test.each([
    [3, 'GTalkP2P'],
    [4, 'WLM2009'],
    [5, 'SHM'],
    [6, 'Multicast'],
  ])('transport %i, %s', async (Transport, name) => {
    const cm = await scriptedCm();
    const stream = cm.addContent().addStream({ Transport, ReceivingState: PENDING_START });
    await cm.attach();
    expect((await cm.called('Fail'))[0][3]).toContain(`the ${name} transport is not supported`);
    expect(cm.calls.map(({ path, member }) => [path, member])).toEqual([
      [stream.path, 'ReportReceivingFailure'],
      [stream.path, 'Fail'],
    ]);
  });

  test('clear media, when encryption is required', async () => {
    const cm = await scriptedCm();
    const { answer, far } = await cm.addLiveContent();
    await cm.attach({ encryption: 'required' });
    expect((await answer()).rejected[2]).toBe(errorName('EncryptionNotAvailable'));
    await expectNothingAt(far);
  });

  test('a description that the connection manager will not take fails the content', async () => {
    const cm = await scriptedCm();
    const { content } = await cm.addLiveContent();
    cm.overrides.Accept = () => Promise.reject(BusError.telepathy('InvalidArgument', 'not like that'));
    await cm.attach();
    expect((await cm.called('Fail'))[0][3]).toBe('not like that');
    expect(cm.calls.at(-1).path).toBe(content.path);
  });

  test('a far end that stays silent fails the stream', async () => {
    const { cm, call } = await liveCall({ mediaTimeoutMs: 300 });
    expect((await cm.called('Fail'))[0][2]).toBe(errorName('Media.StreamingError'));
    expect(call.problems).toHaveLength(1);
  });
});

describe('mid-call', () => {
  test('a new offer changes the codec and flags what changed; a bad one changes nothing', async () => {
    const { cm, content, far, call } = await liveCall();
    const local = await content.offer([PCMA, EVENTS])();
    expect([names(local), local.updated]).toEqual([['PCMA', 'telephone-event'], [8]]);
    await until('PCMA', () => far.packets.at(-1).type === 8);

    expect(await content.offer([codec(97, 'X-NONE')])()).toHaveProperty('rejected');
    expect(await far.next(2)).toMatchObject([{ type: 8 }, { type: 8 }]);
    expect([call.problems.length, cm.argsOf('Fail'), cm.argsOf('FinishInitialCandidates')]).toEqual([
      1,
      [],
      [[]],
    ]);
  });

  test('setCodecs asks for a new round, and the old codec is used until the answer', async () => {
    const { cm, content, far, call } = await liveCall({}, [PCMU]);
    await call.setCodecs(['PCMA']);
    const local = descriptionFromWire(cm.argsOf('UpdateLocalMediaDescription')[0][0]);
    expect(local).toMatchObject({
      contact: FAR,
      furtherNegotiationRequired: true,
      updated: expect.arrayContaining([8]),
    });
    expect(names(local)).not.toContain('PCMU');
    expect(await far.next()).toMatchObject([{ type: 0 }]);
    content.offer([PCMA], { furtherNegotiationRequired: false });
    await until('PCMA', () => far.packets.at(-1).type === 8);
    await expect(call.setCodecs(['nonesuch'])).rejects.toThrow(/nonesuch/);
  });

  test('an SSRC that the far end also uses is replaced', async () => {
    const { content, far, answer } = await liveCall();
    const { ssrcs } = (await answer()).description;
    const [replaced] = (await content.offer([PCMU], { description: { ssrcs } })()).description.ssrcs;
    expect(replaced).not.toBe(ssrcs[0]);
    await until('the new SSRC', () => far.packets.at(-1).ssrc === replaced);
  });

  test('hold stops both directions before it says so, and they start again', async () => {
    const { cm, stream, far } = await liveCall();
    stream.setSending(PENDING_STOP);
    stream.setReceiving(PENDING_STOP);
    expect(await cm.called('CompleteSendingStateChange', 2)).toEqual([STOPPED]);
    expect(await cm.called('CompleteReceivingStateChange', 2)).toEqual([STOPPED]);
    await expectNothingAt(far);
    stream.setSending(PENDING_START);
    expect(await cm.called('CompleteSendingStateChange', 3)).toEqual([STARTED]);
    await far.next();
  });

  test('media follows the endpoint that is left after a fork', async () => {
    const { stream, endpoint, far } = await liveCall();
    const other = await farSocket();
    stream.addEndpoint([other.candidate]);
    stream.media.emit('EndpointsChanged', [], [endpoint.path]);
    await other.next();
    await expectNothingAt(far);
  });

  test('the stream fails when the only fork that is left has failed', async () => {
    const { cm, stream, endpoint, far } = await liveCall({ mediaTimeoutMs: 0 });
    const other = stream.addEndpoint([far.candidate]);
    await until('its state', () => cm.calls.some(({ path }) => path === other.path));
    other.emit('EndpointStateChanged', 1, 4);
    await far.next(3);
    expect(cm.argsOf('Fail')).toEqual([]);
    stream.media.emit('EndpointsChanged', [], [endpoint.path]);
    expect((await cm.called('Fail'))[0][2]).toBe(errorName('ConnectionFailed'));
  });

  test('each contact has its own description and stream, until it is removed', async () => {
    const { content, far } = await liveCall({ source: loud });
    const third = await farSocket();
    const stream = content.addStream({ SendingState: PENDING_START }, 3);
    stream.addEndpoint([third.candidate]);
    expect(await content.offer([PCMA], { contact: 3 })()).toMatchObject({ contact: 3 });
    expect([...(await third.next()), ...(await far.next())]).toMatchObject([{ type: 8 }, { type: 0 }]);
    content.media.emit('MediaDescriptionsRemoved', [FAR]);
    await expectNothingAt(far);
    content.content.emit('StreamsRemoved', [stream.path], NO_REASON);
    await expectNothingAt(third);
  });

  test("a contact's description is not used for another contact's stream", async () => {
    const { content, far } = await liveCall();
    await content.offer([PCMA], { contact: 3 })();
    expect(await far.next(2)).toMatchObject([{ type: 0 }, { type: 0 }]);
  });

  test('a stream that takes the place of an encrypted one sends nothing until it has keys too', async () => {
    const { content, stream, far } = await liveCall();
    const security = { cryptos: [`1 AES_CM_128_HMAC_SHA1_80 inline:${'A'.repeat(40)}`] };
    const offerKeys = () =>
      content.offer([PCMU], { description: { security }, interfaces: [tp.Security.name] })();
    await offerKeys();
    content.content.emit('StreamsRemoved', [stream.path], NO_REASON);
    content.addStream({ SendingState: PENDING_START }).addEndpoint([far.candidate]);
    await expectNothingAt(far);
    await offerKeys();
    expect((await far.next())[0].payload).toHaveLength(160 + 10);
  });

  test('contents come and go', async () => {
    const { cm, content, far, call } = await liveCall();
    const added = await cm.addLiveContent([PCMA]);
    await added.far.next();
    cm.call.emit('ContentRemoved', content.path, NO_REASON);
    await expectNothingAt(far);
    await added.far.next();
    expect(call.statistics().map(({ sent }) => sent.codec)).toEqual(['PCMU/8000', 'PCMA/8000']);
  });

  test('a tone is acknowledged as it starts and as it ends', async () => {
    const { cm, content, far } = await liveCall();
    content.media.emit('DTMFChangeRequested', 5, 1);
    expect(await cm.called('AcknowledgeDTMFChange')).toEqual([5, 2]);
    content.media.emit('DTMFChangeRequested', 5, 3);
    expect(await cm.called('AcknowledgeDTMFChange', 2)).toEqual([5, 0]);
    const ends = far.packets.filter(({ type, payload }) => type === 101 && payload[1] & 0x80);
    expect(ends.map(({ payload }) => payload[0])).toEqual([5, 5, 5]);
  });

  test('a muted call is silent from its first packet, and a volume scales it', async () => {
    const cm = await scriptedCm();
    cm.channel.values.Interfaces = [tp.Mute.name];
    const mute = cm.serve(CHANNEL, tp.Mute, { LocalMuteState: 1 });
    const { far, content } = await cm.addLiveContent([PCMU], { Interfaces: [tp.AudioControl.name] });
    const volumes = cm.serve(content.path, tp.AudioControl, {
      RequestedInputVolume: -1,
      RequestedOutputVolume: -1,
    });
    await cm.attach({ source: loud });
    expect((await far.next(3)).every(isSilent)).toBe(true);
    mute.emit('MuteStateChanged', 0);
    // In mu-law, 8000 is 0xa0; half of it is one segment lower.
    await until('sound', () => far.packets.at(-1).payload[100] === 0xa0);
    volumes.values.RequestedInputVolume = 128;
    volumes.changed('RequestedInputVolume');
    expect(await cm.called('ReportInputVolume', 2)).toEqual([128]);
    await until('half the level', () => far.packets.at(-1).payload[100] === 0xaf);
  });
});

describe('ending', () => {
  test('media stops on Ended, and everything is given back on Closed', async () => {
    await (await liveCall()).call.detach();
    const blocks = Block.live;
    const { cm, call, far } = await liveCall();
    cm.call.emit('CallStateChanged', 6, 0, NO_REASON, {});
    await until('the end', () => call.state === 'ended');
    expect(Block.live).toBe(blocks);
    await expectNothingAt(far);
    cm.channel.emit('Closed');
    expect(await call.closed).toEqual({ streams: [expect.objectContaining({ transport: 'raw' })] });
    expect(cm.handlerBus.matchRules).toBe(0);
  });

  test('the connection manager vanishes', async () => {
    const { cm, call, far } = await liveCall();
    cm.bus.close();
    expect((await call.closed).error).toMatch(/has left the bus/);
    await expectNothingAt(far);
  });
});

test('ICE takes its credentials from the candidates, when the endpoint has none', async () => {
  const cm = await scriptedCm();
  const far = await farSocket();
  const content = cm.addContent();
  const endpoint = content.addStream({ Transport: 2 }).addEndpoint([]);
  content.offer([PCMU]);
  await cm.attach();
  const [ours] = await cm.called('SetCredentials');
  const datagrams = [];
  far.socket.on('message', (data) => datagrams.push(data));
  const [component, host, port, info] = far.candidate;
  const credentials = { username: variant('s', 'them'), password: variant('s', 'p'.repeat(22)) };
  endpoint.emit('RemoteCandidatesAdded', [[component, host, port, { ...info, ...credentials }]]);
  expect((await until('a check', () => datagrams[0], 5000)).includes(`them:${ours}`)).toBe(true);
});

import { afterEach, describe, expect, test, vi } from 'vitest';
import { candidateToWire, errorName, tp, toQualified, variant } from '../../../../src/spec/index.js';
import { BUS_KINDS } from '../../../support/bus.js';
import { candidate, FakeHandler, PCMA, PCMU, codec } from '../../../support/fake-handler.js';
import { until } from '../../../support/process.js';
import { localDescription, refusal, remote, bareManager } from '../../../support/bare-manager.js';

const ICE = { transport: 'ice' };
const credentials = (username) => ({ credentials: { username, password: 'secret' } });
const fakeTimeouts = () => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
afterEach(() => vi.useRealTimers());

describe.each(BUS_KINDS)('a call on the %s bus', (kind) => {
  const setUp = async (settings = {}, options = {}) =>
    (await bareManager(kind, { settings, ...options })).connect();

  /** An outgoing call with a handler, up to the point where it has sent its offer. */
  async function invited(settings?, handlerOptions?, request?) {
    const rig = await setUp(settings);
    const call = await rig.place(request);
    const handler = new FakeHandler(rig.bus, handlerOptions);
    await handler.handleChannel(rig.connection.busName, call.channel.path);
    await rig.at(call.channel, tp.Call).call('Accept');
    const [stream] = call.streams;
    await stream.offer();
    await rig.sync();
    const media = rig.at(stream, tp.StreamMedia);
    const endpoints = async () =>
      Promise.all(
        (await media.get('Endpoints')).map(async (path) => ({
          path,
          ...(await rig.at(path, tp.Endpoint).getAll()),
        })),
      );
    return { ...rig, call, stream, media, handler, endpoints, channel: rig.at(call.channel, tp.Call) };
  }

  async function answered(settings?, answer = remote(), handlerOptions?, request?) {
    const rig = await invited(settings, handlerOptions, request);
    await rig.stream.acceptAnswer(answer);
    rig.call.remoteAccepted();
    await rig.sync();
    rig.told.length = 0;
    return rig;
  }

  test('is placed only when the handler can receive, whichever order it works in', async () => {
    const rig = await setUp();
    const call = await rig.place();
    const [stream] = call.streams;
    const media = rig.at(stream, tp.StreamMedia);
    const offer = await rig.offerOn(stream.content);
    expect(await offer.getAll()).toMatchObject({
      HasRemoteInformation: false,
      FurtherNegotiationRequired: true,
      Codecs: [],
    });
    await expect(media.call('CompleteReceivingStateChange', 3)).rejects.toMatchObject(
      refusal('InvalidArgument'),
    );
    await expect(media.call('FinishInitialCandidates')).rejects.toMatchObject(refusal('NotAvailable'));
    await rig.at(call.channel, tp.Call).call('Accept');
    expect(rig.told).toEqual([]);

    const described = stream.offer();
    await media.call('AddCandidates', [candidateToWire(candidate(7078))]);
    await media.call('FinishInitialCandidates');
    await media.call('FinishInitialCandidates');
    await media.call('CompleteReceivingStateChange', 3);
    expect(rig.told).toEqual(['accept']);
    await expect(offer.call('Accept', { Codecs: variant('as', []) })).rejects.toMatchObject(
      refusal('InvalidArgument'),
    );
    await expect(offer.call('Accept', localDescription([PCMU], { contact: 1 }))).rejects.toMatchObject(
      refusal('InvalidArgument'),
    );
    await offer.call('Accept', localDescription());
    expect(await described).toEqual(remote({ candidates: [candidate(7078)] }));
    expect(await rig.at(stream.content, tp.ContentMedia).get('MediaDescriptionOffer')).toEqual(['/', {}]);
  });

  test('refuses what makes no sense in its state', async () => {
    const rig = await setUp({ mutableContents: false });
    const outgoing = rig.at((await rig.place()).channel, tp.Call);
    const call = rig.receive();
    const incoming = rig.at(call.channel, tp.Call);
    const stream = rig.at(call.streams[0], tp.Stream);
    const refuses = (promise, error) => expect(promise).rejects.toMatchObject(refusal(error));
    await refuses(outgoing.call('SetRinging'), 'InvalidArgument');
    await refuses(outgoing.call('AddContent', 'x', 2, 3), 'InvalidArgument');
    await refuses(outgoing.call('AddContent', 'x', 1, 4), 'InvalidArgument');
    await refuses(outgoing.call('AddContent', 'x', 1, 3), 'NotCapable');
    await refuses(stream.call('SetSending', true), 'NotYet');
    await refuses(stream.call('RequestReceiving', 99, true), 'InvalidHandle');
    await refuses(stream.call('RequestReceiving', 1, true), 'InvalidArgument');
    await refuses(
      rig.at(call.contents[0], tp.ContentMedia).call('UpdateLocalMediaDescription', localDescription()),
      'NotAvailable',
    );
    await refuses(
      rig.at(call.contents[0], tp.AudioControl).call('ReportInputVolume', 256),
      'InvalidArgument',
    );

    for (const method of ['SetRinging', 'SetRinging', 'SetQueued']) await incoming.call(method);
    expect([await incoming.get('CallFlags'), rig.told]).toEqual([6, ['ringing', 'queued']]);
    await incoming.call('Accept');
    expect(await incoming.get('CallFlags')).toBe(0);
    await refuses(incoming.call('Accept'), 'NotAvailable');
    await refuses(incoming.call('SetRinging'), 'NotAvailable');
    await incoming.call('Hangup', 2, '', 'bye');
    await refuses(incoming.call('Hangup', 2, '', ''), 'NotAvailable');
    expect(await incoming.getAll()).toMatchObject({
      CallStateReason: [1, 2, '', 'bye'],
      CallStateDetails: { 'hangup-message': variant('s', 'bye') },
      Contents: [],
      CallMembers: new Map(),
    });
  });

  test('keeps the camera off if the user said so before accepting', async () => {
    const rig = await setUp();
    const call = rig.receive([{ type: 'audio' }, { type: 'video' }]);
    const video = call.streams[1];
    const answer = video.answer(remote({ description: { codecs: [codec(96, 'VP8', 90000)], ssrcs: [] } }));
    await rig.at(video, tp.Stream).call('SetSending', false);
    await new FakeHandler(rig.bus).handleChannel(rig.connection.busName, call.channel.path);
    expect((await answer).direction).toBe('recvonly');
    await rig.at(call.channel, tp.Call).call('Accept');
    expect(await rig.at(video, tp.StreamMedia).get('SendingState')).toBe(0);
  });

  test('shows the handler one offer at a time, across members', async () => {
    const rig = await setUp();
    const call = rig.receive();
    const [content] = call.contents;
    const signals = rig.watch(content, tp.ContentMedia);
    const streams = [call.streams[0], content.addStream('carol'), content.addStream('dave')];
    const taken = Promise.allSettled(streams.map((stream) => stream.acceptAnswer(remote())));
    await (await rig.offerOn(content)).call('Accept', localDescription());
    call.removeMember('Carol');
    await (await rig.offerOn(content)).call('Accept', localDescription());
    expect((await taken).map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
    expect(signals.flatMap(([name]) => (name.includes('Offer') ? name[0] : [])).join('')).toBe('NMNMNM');
    expect([...(await rig.at(call.channel, tp.Call).get('MemberIdentifiers')).values()]).toEqual([
      'bob',
      'dave',
    ]);
    expect([...(await rig.at(content, tp.ContentMedia).get('RemoteMediaDescriptions')).keys()]).toEqual([
      2, 4,
    ]);
  });

  test('goes on as before when a later offer is refused', async () => {
    const { stream, endpoints, call, media } = await answered();
    const before = await endpoints();
    const offer = remote({
      description: { codecs: [codec(97, 'X')], ssrcs: [] },
      candidates: [candidate(6000)],
      direction: 'inactive',
    });
    await expect(stream.answer(offer)).rejects.toMatchObject(refusal('Media.CodecsIncompatible'));
    expect([call.ended, await endpoints(), await media.get('SendingState')]).toEqual([false, before, 3]);
  });

  test('replaces the endpoint of a far end that moves, and only then', async () => {
    const { stream, endpoints, channel } = await answered();
    const [first] = await endpoints();
    await stream.answer(remote());
    await stream.answer(remote({ candidates: [] }));
    expect(await endpoints()).toEqual([first]);
    await stream.answer(remote({ candidates: [candidate(5002)] }));
    const [second, extra] = await endpoints();
    expect([second.path === first.path, second.RemoteCandidates[0][2], extra]).toEqual([
      false,
      5002,
      undefined,
    ]);
    expect(await channel.get('CallState')).toBe(5);
  });

  test('has an endpoint for each fork until one is kept, and falls back to plain UDP', async () => {
    const { stream, endpoints } = await invited(ICE);
    stream.addRemoteCandidates([candidate(5004)], 'desk');
    await stream.acceptAnswer(remote(credentials('desk')), 'desk');
    await stream.acceptAnswer(remote(), 'mobile');
    const [desk, mobile] = await endpoints();
    expect([desk.Transport, desk.Controlling, desk.RemoteCandidates.length, mobile.Transport]).toEqual([
      2,
      true,
      2,
      1,
    ]);
    stream.keepFork('desk');
    await stream.answer(remote(credentials('desk')));
    expect((await endpoints()).map(({ path }) => path)).toEqual([desk.path]);
  });

  test('ends if the fork that is kept has failed already', async () => {
    const { call, stream, endpoints, at, sync } = await invited(ICE);
    await stream.acceptAnswer(remote(credentials('desk')), 'desk');
    await stream.acceptAnswer(remote(credentials('mobile')), 'mobile');
    await at((await endpoints())[0], tp.Endpoint).call('SetEndpointState', 1, 4);
    expect(call.ended).toBe(false);
    stream.keepFork('desk');
    await sync();
    expect(call.ended).toBe(true);
  });

  test('refuses what needs a new offer, if the protocol cannot make one', async () => {
    const { call, stream, callHooks, at } = await answered();
    delete callHooks.renegotiate;
    const [media, directions] = [at(stream.content, tp.ContentMedia), at(stream, tp.Stream)];
    const before = [await media.getAll(), await directions.getAll()];
    const update = localDescription([PCMA], { furtherNegotiationRequired: true });
    await expect(media.call('UpdateLocalMediaDescription', update)).rejects.toMatchObject(
      refusal('NotImplemented'),
    );
    await expect(
      directions.call('RequestReceiving', call.channel.target.handle, false),
    ).rejects.toMatchObject(refusal('NotImplemented'));
    expect([await media.getAll(), await directions.getAll()]).toEqual(before);
    expect(before[1].CanRequestReceiving).toBe(false);
  });

  test('joins a remote ICE restart without making an offer of its own', async () => {
    const { stream, told, sync, endpoints } = await answered(ICE, remote(credentials('one')));
    const before = await stream.offer();
    const answer = await stream.answer(remote({ ...credentials('two'), candidates: [candidate(5002)] }));
    expect(answer.credentials).not.toEqual(before.credentials);
    expect(answer.candidates).toHaveLength(1);
    expect((await stream.answer(remote(credentials('two')))).credentials).toEqual(answer.credentials);
    await sync();
    expect([told, (await endpoints())[0].RemoteCredentials[0]]).toEqual([[], 'two']);
  });

  test('lets only the right ICE role choose and confirm pairs', async () => {
    const rig = await answered(ICE, remote(credentials('one')), { connects: false });
    const endpoint = rig.at((await rig.endpoints())[0], tp.Endpoint);
    const pair = { local: candidate(1), remote: candidate(5000) };
    const wire = [candidateToWire(pair.local), candidateToWire(pair.remote)];
    const refuses = (...args) =>
      expect(endpoint.call(...args)).rejects.toMatchObject(refusal('InvalidArgument'));
    await refuses('AcceptSelectedCandidatePair', ...wire);
    await refuses('SetSelectedCandidatePair', wire[0], candidateToWire(candidate(2, 2)));
    await refuses('SetEndpointState', 3, 1);
    await refuses('SetEndpointState', 1, 5);
    const [[selected]] = await Promise.all([
      rig.stream.next('selected'),
      endpoint.call('SetSelectedCandidatePair', ...wire),
    ]);
    expect([selected, await rig.channel.get('CallState')]).toEqual([pair, 4]);

    await endpoint.call('SetControlling', false);
    await refuses('SetSelectedCandidatePair', ...wire);
    await endpoint.call('RejectSelectedCandidatePair', ...wire);
    expect(await endpoint.get('SelectedCandidatePairs')).toEqual([]);
    rig.stream.setSelectedPair(pair);
    await endpoint.call('AcceptSelectedCandidatePair', ...wire);
    expect([await endpoint.get('SelectedCandidatePairs'), await rig.channel.get('CallState')]).toEqual([
      [wire],
      5,
    ]);
  });

  test('ends 10 s after its candidates run out, and closes its channel 30 s later', async () => {
    const rig = await answered(ICE, remote(credentials('one')), { connects: false });
    const endpoint = rig.at((await rig.endpoints())[0], tp.Endpoint);
    fakeTimeouts();
    await endpoint.call('SetEndpointState', 1, 2);
    await endpoint.call('SetEndpointState', 1, 3);
    expect(await rig.channel.get('CallState')).toBe(4);
    vi.advanceTimersByTime(9999);
    expect(rig.told).toEqual([]);
    vi.advanceTimersByTime(1);
    expect(rig.told).toMatchObject([
      ['hangup', { reason: 'ConnectivityError', error: errorName('ConnectionLost') }],
    ]);
    vi.advanceTimersByTime(30_000);
    expect(rig.call.channel.closed).toBe(true);
  });

  test('trickles candidates, and gives its servers when it has them', async () => {
    let found;
    const rig = await setUp({
      ...ICE,
      trickle: true,
      servers: () => new Promise((resolve) => (found = resolve)),
    });
    const [stream] = (await rig.place()).streams;
    const media = rig.at(stream, tp.StreamMedia);
    const signals = rig.watch(stream, tp.StreamMedia);
    expect(await media.get('HasServerInfo')).toBe(false);
    found({ stun: [{ host: '192.0.2.9', port: 3478 }] });
    await (await rig.offerOn(stream.content)).call('Accept', localDescription());
    expect(signals).toEqual([
      ['STUNServersChanged', [['192.0.2.9', 3478]]],
      ['RelayInfoChanged', []],
      ['ServerInfoRetrieved'],
    ]);
    await media.call('SetCredentials', 'user', 'password');
    expect((await stream.offer()).candidates).toEqual([]);
    const [[late]] = await Promise.all([
      stream.next('candidates'),
      media.call('AddCandidates', [candidateToWire(candidate(1))]),
    ]);
    expect(late).toEqual([candidate(1)]);
  });

  test('asks for one new offer for changes that come together, and none for no change', async () => {
    const { at, stream, told, sync } = await answered();
    const content = at(stream.content, tp.ContentMedia);
    await content.call('UpdateLocalMediaDescription', localDescription([PCMU]));
    await at(stream, tp.Stream).call('SetSending', true);
    await sync();
    expect(told).toEqual([]);
    await content.call('UpdateLocalMediaDescription', localDescription([PCMA]));
    await sync();
    expect([told, (await stream.offer()).description.codecs]).toEqual([['renegotiate'], [PCMA]]);
    await at(stream, tp.Stream).call('RequestReceiving', 2, false);
    expect((await stream.offer()).direction).toBe('sendonly');
    expect(await at(stream, tp.Stream).get('RemoteMembers')).toEqual(new Map([[2, 3]]));
  });

  test('stops sending while muted if the handler is not its own, and new contents inherit that', async () => {
    const { at, call, media, told, sync, channel } = await answered();
    const mute = at(call.channel, tp.Mute);
    await mute.call('RequestMuted', true);
    await sync();
    expect([await media.get('SendingState'), told]).toEqual([0, [['mute', true]]]);
    const video = at(await channel.call('AddContent', '', 1, 3), tp.Mute);
    expect(await video.get('LocalMuteState')).toBe(1);
    await at(call.contents[0], tp.Mute).call('RequestMuted', false);
    await sync();
    expect([await mute.get('LocalMuteState'), await media.get('SendingState')]).toEqual([4, 3]);
  });

  test('passes volumes and video settings to the handler', async () => {
    const { at, receive, watch, sync } = await setUp();
    const [audio, video] = receive([{ type: 'audio' }, { type: 'video' }]).contents;
    const changes = [];
    at(audio, tp.AudioControl).onPropertiesChanged((changed) => changes.push(changed));
    const signals = watch(video, tp.VideoControl);
    audio.audio.setVolume('output', 64);
    expect(() => audio.audio.setVolume('input', 300)).toThrow('from 0 to 255');
    video.video.setResolution(640, 480);
    video.video.setBitrate(500_000);
    video.video.requestKeyFrame();
    expect(() => video.video.setMtu(-1)).toThrow();
    await sync();
    expect(changes).toEqual([{ RequestedOutputVolume: 64 }]);
    expect(signals).toEqual([
      ['VideoResolutionChanged', [640, 480]],
      ['BitrateChanged', 500_000],
      ['KeyFrameRequested'],
    ]);
    expect(await at(video, tp.VideoControl).getAll()).toMatchObject({ Bitrate: 500_000, MTU: 0 });
  });

  test('dials its initial tones once it is active, and says so on the channel too', async () => {
    const rig = await invited({}, {}, toQualified(tp.ChannelDTMF, { InitialTones: '7w8' }));
    const signals = rig.watch(rig.call.channel, tp.ChannelDTMF);
    await rig.stream.acceptAnswer(remote());
    expect(rig.handler.tones).toEqual([]);
    rig.call.remoteAccepted();
    await until('the tones', () => signals.length === 3);
    expect(signals).toEqual([
      ['SendingTones', '7w8'],
      ['StoppedTones', false],
      ['TonesDeferred', '8'],
    ]);
    expect(rig.handler.tones).toEqual([7]);
  });

  test('can be placed by the protocol itself, with or without a target', async () => {
    const { calls, callHooks, at, connection } = await setUp();
    const leg = calls.dial('Carol');
    expect([leg.peer, connection.requests.channels]).toEqual(['carol', [leg.channel]]);
    expect([await at(leg.channel, tp.Call).get('CallState'), leg.answered]).toEqual([2, false]);

    const target = { handleType: 0, handle: 0, id: '' };
    const conference = calls.create({ target, properties: {} }, () => callHooks);
    await at(conference.channel, tp.Call).call('Accept');
    const answered = conference.next('answered');
    conference.remoteAccepted();
    await answered;
    expect(await at(conference.channel, tp.Call).get('CallState')).toBe(5);
  });

  test('is hung up when a hook fails, and other calls go on', async () => {
    const rig = await setUp();
    const other = rig.receive();
    const hooks = { ...rig.callHooks, ringing: () => Promise.reject(new Error('a bug')) };
    const call = rig.calls.receive({ from: 'carol', contents: [{ type: 'audio' }] }, () => hooks);
    await Promise.all([call.next('ended'), rig.at(call.channel, tp.Call).call('SetRinging')]);
    expect(rig.told).toMatchObject([['hangup', { reason: 'InternalError', message: 'a bug' }]]);
    expect(rig.calls.all).toEqual([other]);
  });

  test('leaves nothing behind when it cannot be made', async () => {
    const { receive, manager, at, connection } = await setUp({}, { protocol: { calls: ['audio'] } });
    expect(() => receive([{ type: 'video' }])).toThrow('no usable content');
    expect(() => receive(Array(17).fill({ type: 'audio' }))).toThrow('at most 16');
    expect(manager.callCount).toBe(0);
    expect(await at(connection, tp.Introspectable).call('Introspect')).not.toContain('<node name');
  });
});

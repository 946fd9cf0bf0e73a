import { describe, expect, test } from 'vitest';
import { errorName, tp } from '../../../src/spec/index.js';
import { localDescription } from '../../support/bare-manager.js';
import { BUS_KINDS, privateBus } from '../../support/bus.js';
import { FakeHandler, PCMA, PCMU } from '../../support/fake-handler.js';
import { loopbackPair } from '../../support/loopback.js';
import { until } from '../../support/process.js';

describe.each(BUS_KINDS)('a loopback call on the %s bus', (kind) => {
  async function setUp({ alice, bob, ...options } = {}) {
    const network = await privateBus(kind);
    const bus = await network.connect();
    const media = { alice: new FakeHandler(bus, alice), bob: new FakeHandler(bus, bob) };
    const pair = await loopbackPair(network, { ...options, media });
    const read = (account, iface, index = 0) =>
      pair.alice.peer.proxy(pair.callsOf(account)[0].streams[index].path, iface).getAll();
    /** Waits for [sending, receiving] to be in these flow states. */
    const flows = (account, expected, index?) =>
      until(`${account}'s flows to be ${expected}`, async () => {
        const { SendingState, ReceivingState } = await read(account, tp.StreamMedia, index);
        return SendingState === expected[0] && ReceivingState === expected[1];
      });
    const endpoint = async (account) => {
      const { Endpoints } = await read(account, tp.StreamMedia);
      expect(Endpoints).toHaveLength(1);
      return { path: Endpoints[0], ...(await pair.alice.peer.proxy(Endpoints[0], tp.Endpoint).getAll()) };
    };
    return { ...pair, media, read, flows, endpoint, network };
  }

  test.each(['raw', 'ice'])('over %s rings, connects and ends', async (transport) => {
    const { alice, bob, flows, manager, endpoint } = await setUp({ transport });
    const caller = await alice.createCall(' BOB ');
    const states = [];
    caller.on('state', (state) => states.push(state));
    const [[callee]] = await Promise.all([bob.next('call'), caller.accept()]);
    expect([caller.peerId, callee.peerId, callee.state]).toEqual(['bob', 'alice', 'Initialised']);
    await Promise.all([caller.next('ringing'), callee.ring()]);
    await flows('alice', [0, 3]);
    await flows('bob', [0, 0]);

    await callee.accept();
    await Promise.all([caller.active(), callee.active(), flows('alice', [3, 3]), flows('bob', [3, 3])]);
    expect((await endpoint('alice')).Controlling).toBe(transport === 'ice');
    expect((await endpoint('bob')).Controlling).toBe(false);

    await callee.hangUp({ reason: 'UserRequested', message: 'bye' });
    expect(await caller.ended).toEqual({ reason: 'UserRequested', error: '', message: 'bye', remote: true });
    expect((await callee.ended).remote).toBe(false);
    expect(states).toEqual(['Initialising', 'Initialised', 'Accepted', 'Active', 'Ended']);
    expect(manager.callCount).toBe(0);
    await until('the channels to close', () =>
      manager.connections.every((c) => c.requests.channels.length === 0),
    );
  });

  test('goes on as it was when the far end refuses a change of codecs', async () => {
    const { establish, flows, callsOf, alice, media } = await setUp({ bob: { codecs: [PCMU] } });
    const { caller, callee } = await establish();
    const description = localDescription([PCMA], { furtherNegotiationRequired: true });
    const content = alice.peer.proxy(callsOf('alice')[0].contents[0].path, tp.ContentMedia);
    await content.call('UpdateLocalMediaDescription', description);
    await until('the offer', () => media.bob.offers.length === 2);
    await Promise.all([caller.hold(true), callee.next('remoteHold')]);
    await until('the next offer', () => media.bob.offers.length === 3);
    await flows('bob', [0, 3]);
    expect(media.bob.offers[2].description.codecs).toEqual([PCMU]);
  });

  test('stops and resumes for hold, at one end and at both', async () => {
    const { establish, flows, read } = await setUp();
    const { caller, callee } = await establish();
    await Promise.all([caller.hold(true), callee.next('remoteHold')]);
    await Promise.all([flows('alice', [0, 0]), flows('bob', [0, 3])]);
    await callee.hold(true);
    await caller.hold(false);
    await Promise.all([flows('alice', [0, 3]), flows('bob', [0, 0])]);
    await callee.hold(false);
    await Promise.all([flows('alice', [3, 3]), flows('bob', [3, 3])]);
    expect((await read('bob', tp.Stream)).LocalSendingState).toBe(2);
    expect([caller.remoteHeld, callee.remoteHeld]).toEqual([false, false]);
  });

  test('stays held when the microphone cannot be had again', async () => {
    const { establish, flows, media, alice } = await setUp();
    const { caller } = await establish();
    await caller.hold(true);
    media.alice.failing.add('Sending');
    await expect(caller.hold(false)).rejects.toThrow('could not be taken off hold');
    expect(await alice.peer.proxy(caller.path, tp.Hold).call('GetHoldState')).toEqual([1, 2]);
    media.alice.failing.clear();
    await caller.hold(false);
    await flows('alice', [3, 3]);
  });

  test('adds video, which the far end sends only once its user agrees, and removes it', async () => {
    const { establish, flows, read } = await setUp({ transport: 'ice' });
    const { caller, callee } = await establish();
    const [video, [theirs]] = await Promise.all([caller.addContent('video'), callee.next('contentAdded')]);
    await Promise.all([flows('alice', [3, 3], 1), flows('bob', [0, 3], 1)]);
    expect((await read('bob', tp.Stream, 1)).LocalSendingState).toBe(1);
    await theirs.setSending(true);
    await flows('bob', [3, 3], 1);

    await Promise.all([video.remove(), callee.next('contentRemoved')]);
    expect(callee.contents.map(({ type }) => type)).toEqual(['audio']);
    expect((await caller.addContent('video')).name).toBe('video (1)');
    expect([caller.state, callee.state]).toEqual(['Active', 'Active']);
  });

  test('keeps the audio when the far end declines the video', async () => {
    const { establish, flows } = await setUp({ bob: { codecs: [PCMU] } });
    const { caller } = await establish({ video: true });
    await until('the video to go', () => caller.contents.length === 1);
    await flows('alice', [3, 3]);
    expect(caller.contents[0].type).toBe('audio');
  });

  test('ends at both ends when no codec is shared', async () => {
    const { alice } = await setUp({ alice: { codecs: [PCMU] }, bob: { codecs: [PCMA] } });
    const call = await alice.call('bob');
    await expect(call.active()).rejects.toMatchObject({ errorName: errorName('Media.CodecsIncompatible') });
    expect(await call.ended).toMatchObject({ reason: 'MediaError', message: 'no codec in common' });
  });

  test.each([[['alice']], [['bob']], [['alice', 'bob']]])('restarts ICE when %j asks', async (accounts) => {
    const { establish, callsOf, endpoint, read } = await setUp({ transport: 'ice' });
    await establish();
    const before = { alice: await endpoint('alice'), bob: await endpoint('bob') };
    for (const account of accounts) callsOf(account)[0].streams[0].restartIce();
    for (const [near, far] of [
      ['alice', 'bob'],
      ['bob', 'alice'],
    ]) {
      await until(
        'new credentials',
        async () => (await endpoint(near)).RemoteCredentials[0] !== before[near].RemoteCredentials[0],
      );
      const { LocalCredentials, LocalCandidates } = await read(far, tp.StreamMedia);
      expect(await endpoint(near)).toMatchObject({
        path: before[near].path,
        Controlling: near === 'alice',
        RemoteCredentials: LocalCredentials,
        RemoteCandidates: LocalCandidates,
      });
    }
  });

  test('passes keys and the other optional parts through', async () => {
    const extra = {
      security: { cryptos: ['1 AES_CM_128_HMAC_SHA1_80 inline:key'] },
      headerExtensions: [{ id: 1, direction: 'sendrecv', uri: 'urn:x', parameters: '' }],
    };
    const { establish, media } = await setUp({ alice: { extra } });
    await establish();
    expect(media.alice.offers[0].hasRemoteInformation).toBe(false);
    expect(media.alice.offers[0].interfaces).toContain(tp.Security.name);
    expect(media.bob.offers[0].description).toMatchObject(extra);
    expect(media.alice.offers[1].interfaces).toEqual([]);
  });

  test('sends a dial string, and gives back what follows a wait', async () => {
    const { establish, media } = await setUp();
    const { caller } = await establish();
    expect(await caller.sendTones('1#w99')).toBe('99');
    await caller.startTone('a');
    await caller.stopTone();
    await until('three tones', () => media.alice.tones.length === 3);
    expect(media.alice.tones).toEqual([1, 11, 12]);
  });

  test('is refused as busy past the limit, and as unknown for nobody', async () => {
    const { establish, alice } = await setUp({ maxCalls: 3 });
    expect(await (await alice.call('carol')).ended).toMatchObject({ reason: 'InvalidContact' });
    const { caller } = await establish();
    expect(await (await alice.call('bob')).ended).toMatchObject({ reason: 'Busy', error: errorName('Busy') });
    await alice.createCall('bob');
    await expect(alice.call('bob')).rejects.toMatchObject({ errorName: errorName('Busy') });
    expect(caller.state).toBe('Active');
  });

  test('ends with Media_Error when an in-process handler rejects', async () => {
    const { alice, media } = await setUp();
    media.bob.handleChannel = () => Promise.reject(new Error('no ports left'));
    expect(await (await alice.call('bob')).ended).toMatchObject({
      reason: 'MediaError',
      message: 'no ports left',
    });
  });

  test('is hung up when an account disconnects, and ends when the bus goes', async () => {
    const { establish, alice, bob, network, manager } = await setUp();
    const { callee } = await establish();
    const waiting = await bob.createCall('alice');
    await alice.disconnect();
    expect(await callee.ended).toMatchObject({ remote: true });
    const closed = manager.next('closed');
    network.kill();
    expect(await waiting.ended).toMatchObject({ reason: 'NetworkError' });
    await closed;
    expect(manager.callCount).toBe(0);
  });
});

// Video in whole calls, with our handler at both ends and three kinds of signalling between them.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Account } from '../../../src/client/index.js';
import { ConnectionManager } from '../../../src/cm/index.js';
import { accountOf } from '../../../src/sip/cm/protocol.js';
import { sipProtocol } from '../../../src/sip/index.js';
import { descriptionFromWire, tp } from '../../../src/spec/index.js';
import { Handler } from '../../../streaming/index.js';
import { privateBus } from '../../support/bus.js';
import { loopbackPair } from '../../support/loopback.js';
import { start, until } from '../../support/process.js';
import { annexB, fakeFrames, PPS } from '../../support/video.js';

const HOST = '192.0.2.1';

/** A handler whose source sends key frames of its own for ever. `video: false` has neither source nor sink. */
async function end(network, seed, { video = true, ...options } = {}) {
  let count = 0;
  const self = { frames: [], seen: [], settings: [], keyFrameRequests: 0, problems: [], heardMs: 0 };
  const videoSource = {
    start(settings) {
      if (settings.codec !== self.settings.at(-1)?.codec)
        self.frames = fakeFrames(settings.codec, 5, { seed, keyEvery: 1 });
      self.settings.push(settings);
    },
    read: () => ({ data: self.frames[count % self.frames.length].data, timeMs: 40 * count++ }),
    requestKeyFrame: () => self.keyFrameRequests++,
  };
  const videoSink = { write: (frame) => self.seen.push(frame) };
  const sink = { write: (frame, rateHz) => (self.heardMs += (1000 * frame.length) / rateHz) };
  const ends = { sink, ...(video && { videoSource, videoSink }) };
  self.handler = new Handler(await network.connect(), {
    codecs: ['PCMU'],
    addresses: [HOST],
    ...ends,
    ...options,
  });
  self.handler.on('call', (call) =>
    (self.media = call).on('problem', (message) => self.problems.push(message)),
  );
  onTestFinished(() => self.handler.close());
  return self;
}

/** Waits for fresh frames of the one end, unchanged, at the other. */
async function sees(to, from) {
  const before = to.seen.length;
  await until(
    () => `video, with the problems ${[...to.problems, ...from.problems]}`,
    () => to.seen.length >= before + 5,
    30_000,
  );
  expect(to.seen.slice(-3).every(({ data }) => from.frames.some((frame) => frame.data.equals(data)))).toBe(
    true,
  );
}

async function hears(...ends) {
  const before = ends.map(({ heardMs }) => heardMs);
  const packets = (each) =>
    each.media?.statistics().find(({ type }) => type === 'audio')?.received.packets ?? 0;
  const packetsBefore = ends.map(packets);
  await until(
    'audio',
    () => ends.every((each, i) => each.heardMs > before[i] && packets(each) > packetsBefore[i] + 5),
    30_000,
  );
}

async function sipAccount(network, name, user, { handler }) {
  const manager = await ConnectionManager.start(await network.connect(), {
    name,
    protocols: [sipProtocol],
    media: handler,
  });
  onTestFinished(() => manager.close());
  const parameters = { account: `${user}@${HOST}`, 'use-registrar': false };
  const account = await Account.request(await network.connect(), {
    manager: name,
    protocol: 'sip',
    parameters,
  });
  await account.connect();
  const { port } = accountOf(manager.connections[0]);
  return { account, port, uri: `sip:${user}@${HOST}:${port}` };
}

/** rakia needs a proxy. This one accepts its REGISTER, and passes all else between it and one other port. */
async function proxyTo(farPort) {
  const socket = createSocket('udp4').bind(0, HOST);
  onTestFinished(() => socket.close());
  let rakiaPort;
  socket.on('message', (message, { port }) => {
    if (!String(message).startsWith('REGISTER'))
      return socket.send(message, port === farPort ? rakiaPort : farPort, HOST);
    const echoed = String(message).match(/^(Via|From|To|Call-ID|CSeq|Contact):.*\r\n/gm);
    rakiaPort = port;
    socket.send(`SIP/2.0 200 OK\r\n${echoed.join('')}Expires: 3600\r\nContent-Length: 0\r\n\r\n`, port, HOST);
  });
  await once(socket, 'listening');
  return socket.address().port;
}

async function rakiaAccount(network, farPort) {
  start('/usr/lib/telepathy/telepathy-rakia', [], { env: { ...network.env, RAKIA_PERSIST: '1' } });
  const parameters = {
    account: `alice@${HOST}`,
    password: 'unused',
    'proxy-host': HOST,
    port: await proxyTo(farPort),
    transport: 'udp',
    'local-ip-address': HOST,
    'discover-stun': false,
    'discover-binding': false,
    'keepalive-mechanism': 'off',
  };
  const bus = await network.connect();
  const account = await until('rakia', () =>
    Account.request(bus, { manager: 'sofiasip', protocol: 'sip', parameters }).catch(() => false),
  );
  await account.connect();
  return account;
}

/** Each gives a way for A to call, and B's account. */
const SIGNALLING = {
  async loopback(network, a, b) {
    const pair = await loopbackPair(network, {
      transport: 'ice',
      media: { alice: a.handler, bob: b.handler },
    });
    return { ...pair, call: (contents) => pair.alice.call('bob', contents) };
  },
  async SIP(network, a, b) {
    const [alice, bob] = [
      await sipAccount(network, 'a', 'alice', a),
      await sipAccount(network, 'b', 'bob', b),
    ];
    return { bob: bob.account, call: (contents) => alice.account.call(bob.uri, contents) };
  },
  async rakia(network, a, b) {
    const bob = await sipAccount(network, 'b', 'bob', b);
    const alice = await rakiaAccount(network, bob.port);
    async function call(contents) {
      const placed = await alice.call(bob.uri, contents);
      await a.handler.handleChannel(placed.busName, placed.path);
      return placed;
    }
    return { bob: bob.account, call };
  },
};

async function establish(kind, contents, optionsA = {}, optionsB = {}) {
  const network = await privateBus(kind === 'rakia' ? 'daemon' : 'memory');
  const [a, b] = [await end(network, 1, optionsA), await end(network, 2, optionsB)];
  const rig = await SIGNALLING[kind](network, a, b);
  const [caller, [callee]] = await Promise.all([rig.call(contents), rig.bob.next('call')]);
  onTestFinished(() => Promise.all([caller.hangUp(), callee.ended]));
  await callee.accept();
  await Promise.all([caller.active(), callee.active()]);
  return { ...rig, a, b, caller, callee };
}

const typesOf = (call) => call.contents.map(({ type }) => type).join();
const videoOf = (call) => call.contents.find(({ type }) => type === 'video');

describe.each(Object.keys(SIGNALLING))('%s', (kind) => {
  test.each(['VP8', 'H264'])('carries %s both ways from the start, and after a hold', async (codec) => {
    const { a, b, caller } = await establish(kind, { video: true }, { codecs: ['PCMU', codec] });
    await Promise.all([sees(a, b), sees(b, a), hears(a, b)]);
    await caller.hold(true);
    await caller.hold(false);
    await Promise.all([sees(a, b), sees(b, a)]);
    expect([a.seen[0].codec, b.seen[0].codec, ...a.problems, ...b.problems]).toEqual([codec, codec]);
  });

  test('lets each end add and remove video while the audio goes on', async () => {
    const { a, b, caller, callee } = await establish(kind, {});
    await hears(a, b);
    for (const [near, far, from, to] of [
      [caller, callee, a, b],
      [callee, caller, b, a],
    ]) {
      const [content, [added]] = await Promise.all([near.addContent('video'), far.next('contentAdded')]);
      await sees(to, from);
      await added.setSending(true);
      await sees(from, to);
      await Promise.all([content.remove(), far.next('contentRemoved')]);
      await hears(a, b);
    }
    expect([typesOf(caller), typesOf(callee), ...a.problems, ...b.problems]).toEqual(['audio', 'audio']);
  });

  test.each(['caller', 'callee'])('keeps the audio when the %s has no video', async (who) => {
    const { a, b, caller, callee } = await establish(
      kind,
      { video: true },
      { video: who !== 'caller' },
      { video: who !== 'callee' },
    );
    await hears(a, b);
    await until('the video to go', () => !videoOf(caller) && !videoOf(callee));
    expect((who === 'caller' ? a : b).problems).toEqual([expect.stringMatching(/video is declined/)]);
  });
});

test('VideoControl reaches the source, and so does the far end', async () => {
  const { a, b, callsOf } = await establish('loopback', { video: true });
  await sees(b, a);
  const { video } = callsOf('alice')[0].streams.find(({ content }) => content.type === 'video').content;
  video.setResolution(320, 180);
  video.setFramerate(12);
  video.setMtu(400);
  video.setBitrate(90_000);
  video.requestKeyFrame();
  await until('a request for a key frame', () => a.keyFrameRequests > 0);
  expect(a.settings.at(-1)).toMatchObject({
    resolution: { width: 320, height: 180 },
    framesPerSecond: 12,
    bitrateBps: 90_000,
  });

  const sent = () => a.media.statistics().find(({ type }) => type === 'video').sent;
  const before = sent();
  await sees(b, a);
  expect((sent().bytes - before.bytes) / (sent().packets - before.packets)).toBeLessThan(400);
  await until('a PLI', () => (b.media.requestKeyFrame(), a.keyFrameRequests > 1));
});

test('Mute pauses the video', async () => {
  const { a, b, caller } = await establish('loopback', { video: true });
  const sent = () => a.media.statistics().find(({ type }) => type === 'video').sent.packets;
  await sees(b, a);
  await videoOf(caller).mute(true);
  await hears(a, b);
  const before = sent();
  await sees(a, b);
  expect(sent()).toBe(before);
  await videoOf(caller).mute(false);
  await sees(b, a);
});

test("changed parameter sets reach the far end's description", async () => {
  const { a, b, bus, callee } = await establish('loopback', { video: true }, { codecs: ['PCMU', 'H264'] });
  await sees(b, a);
  a.frames = [{ data: annexB(Buffer.of(0x67, 0x42, 1), PPS, Buffer.of(0x65, 0x88)) }];
  const media = (await bus.peer(callee.busName)).proxy(videoOf(callee).path, tp.ContentMedia);
  const remote = async () =>
    descriptionFromWire([...(await media.get('RemoteMediaDescriptions')).values()][0]);
  await until(
    'the new sets',
    async () => (await remote()).description.codecs[0].parameters['sprop-parameter-sets'] === 'Z0IB,aM48',
  );
  await sees(b, a);
});

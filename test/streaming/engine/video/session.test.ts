import { beforeEach, describe, expect, test } from 'vitest';
import {
  GenericNack,
  PictureLossIndication,
  RtcpPacketConverter,
  RtcpPayloadSpecificFeedback,
  RtcpTransportLayerFeedback,
  RtpPacket,
} from 'werift';
import { VideoSession } from '../../../../streaming/engine/video/video-session.js';
import { Block } from '../../../../streaming/kernel/block.js';
import { connect, party, rtpPacket, virtualEngine } from '../../../support/engine.js';
import {
  annexB,
  digests,
  fakeFrames,
  PPS,
  SPS,
  seedTheEngine,
  videoAgreement,
  videoParty,
} from '../../../support/video.js';

beforeEach(seedTheEngine);

const isRtp = (bytes) => bytes[1] < 192 || bytes[1] > 223;
const rtpOf = (end) => end.sent.map(({ bytes }) => RtpPacket.deSerialize(bytes));
const KINDS = { NACK: '205/1', PLI: '206/1', FIR: '206/4', REMB: '206/15' };
/** As werift reads it. */
const feedbackOf = (end, kind) =>
  end.reports
    .flatMap(({ bytes }) => RtcpPacketConverter.deSerialize(bytes))
    .filter(({ type, feedback }) => `${type}/${feedback?.count}` === KINDS[kind])
    .map(({ feedback }) => feedback);

/** `loses` is asked about each of A's RTP packets, by its place among them. */
function call(agreement, frames, loses = (_index, _bytes) => false, options = {}) {
  const a = videoParty(agreement, frames);
  const b = videoParty(agreement, [], { world: a.world, ...options });
  let index = 0;
  connect(a, b, (bytes) => (isRtp(bytes) && loses(index++, bytes) ? Infinity : 10));
  return { a, b, clock: a.clock };
}

describe.each(['VP8', 'H264'])('%s', (codec) => {
  test('arrives unchanged, on time and with its times', async () => {
    const frames = fakeFrames(codec, 60);
    const { a, b, clock } = call(await videoAgreement(codec), frames);
    clock.advance(3000);
    expect(digests(b.seen)).toEqual(digests(frames));
    expect(b.seen.map(({ key, timeMs }) => [key, timeMs])).toEqual(
      frames.map(({ key, timeMs }) => [key, timeMs]),
    );
    expect(
      Math.max(...b.seen.slice(5).map(({ atMs, timeMs }) => atMs - timeMs - a.sent[0].atMs)),
    ).toBeLessThan(40);
    expect(Math.max(...a.sent.map(({ bytes }) => bytes.length))).toBeLessThanOrEqual(1200);
  });

  describe.each([[[]], [['rtx']]])('without %j', (without) => {
    test.each([1, 2, 40])('survives the loss of its first %i packets', async (count) => {
      const frames = fakeFrames(codec, 50, { keyEvery: count === 40 ? 50 : 1 });
      const { b, clock } = call(await videoAgreement(codec, { without }), frames, (index) => index < count);
      clock.advance(3000);
      expect(digests(b.seen)).toEqual(digests(frames));
    });

    test('survives the loss of all of its last frames', async () => {
      const frames = fakeFrames(codec, 10);
      const { b, clock } = call(
        await videoAgreement(codec, { without }),
        frames,
        () => Math.abs(clock.now() - 1400) < 120,
      );
      clock.advance(2000);
      expect(digests(b.seen)).toEqual(digests(frames));
    });
  });

  test('goes on where it stopped after a hold', async () => {
    const frames = fakeFrames(codec, 40, { keyEvery: 40 });
    const { a, b, clock } = call(await videoAgreement(codec), frames);
    clock.advance(500);
    b.session.setReceiving(false);
    clock.advance(100);
    a.session.setSending(false);
    const sent = a.sent.length;
    clock.advance(4000);
    expect([a.sent.length, a.events.at(-1)]).toEqual([sent, 'stop']);
    b.session.setReceiving(true);
    a.session.setSending(true);
    clock.advance(2000);
    expect(digests(b.seen)).toEqual(digests(frames));
    expect(b.seen.at(-1).timeMs).toBe(4000 + frames.at(-1).timeMs);
  });
});

describe('feedback', () => {
  test('a NACK names just the lost packets, and RTX repeats them', async () => {
    const { a, b, clock } = call(await videoAgreement('VP8'), fakeFrames('VP8', 30), (index) => index === 20);
    clock.advance(1150);
    const { header, payload } = rtpOf(a)[20];
    const named = feedbackOf(b, 'NACK').flatMap(({ lost }) => lost);
    expect(named.filter((number) => ((number - rtpOf(a)[0].header.sequenceNumber) & 0xffff) < 1000)).toEqual([
      header.sequenceNumber,
    ]);
    const [again, ...more] = rtpOf(a).filter((packet) => packet.header.ssrc === a.session.ssrcs[1]);
    expect([again.payload.readUInt16BE(0), again.payload.subarray(2), more]).toEqual([
      header.sequenceNumber,
      payload,
      [],
    ]);
    expect(again.header).toMatchObject({ timestamp: header.timestamp, marker: header.marker });
  });

  test.each([
    ['PLI', ['nack']],
    ['FIR', ['nack', 'pli']],
  ])('a loss that stays drops frames up to the next key frame, and brings a %s', async (kind, without) => {
    const frames = fakeFrames('VP8', 50, { maxBytes: 100 });
    const { a, b, clock } = call(await videoAgreement('VP8', { without }), frames, (index) => index === 5);
    clock.advance(5000);
    expect(digests(b.seen)).toEqual(digests([...frames.slice(0, 5), ...frames.slice(25)]));
    expect([feedbackOf(b, kind).length, feedbackOf(b, 'NACK').length]).toEqual([2, 0]);
    expect(a.events).toEqual(['key frame', 'key frame']);
  });

  test('none is sent unless it was agreed', async () => {
    const agreement = await videoAgreement('VP8', { without: ['nack', 'pli', 'fir', 'goog-remb'] });
    const { b, clock } = call(agreement, fakeFrames('VP8', 100), (index) => index % 20 === 19);
    clock.advance(5000);
    const types = b.reports
      .flatMap(({ bytes }) => RtcpPacketConverter.deSerialize(bytes))
      .map(({ type }) => type);
    expect(new Set(types)).toEqual(new Set([201, 202]));
  });

  test("werift's requests are obeyed, but not too often, nor for another source", async () => {
    const a = videoParty(await videoAgreement('VP8'), fakeFrames('VP8', 500));
    const [ssrc] = a.session.ssrcs;
    const ask = (feedback, times = 1) => {
      const Packet =
        feedback instanceof GenericNack ? RtcpTransportLayerFeedback : RtcpPayloadSpecificFeedback;
      a.clock.advance(400);
      for (let i = 0; i < times; i++) a.deliver(new Packet({ feedback }).serialize());
      return a.events.splice(0).length;
    };
    // werift does not export its FIR.
    const fir = (sequenceNumber) => ({
      count: 4,
      serialize: () => Buffer.from(Uint32Array.of(1, 0, ssrc, sequenceNumber << 24).buffer).swap32(),
      length: 4,
    });

    const pli = (mediaSsrc) => new PictureLossIndication({ senderSsrc: 1, mediaSsrc });
    expect([ask(pli(ssrc), 9), ask(pli(5)), ask(fir(1)), ask(fir(1)), ask(fir(2))]).toEqual([1, 0, 1, 0, 1]);

    const lost = [0, 3, 30].map((index) => rtpOf(a)[index].header.sequenceNumber);
    ask(new GenericNack({ senderSsrc: 1, mediaSourceSsrc: ssrc, lost }), 9);
    a.clock.advance(50);
    const again = rtpOf(a).filter(({ header }) => header.ssrc !== ssrc);
    expect(again.map(({ payload }) => payload.readUInt16BE(0))).toEqual(lost);
  });

  test('reports keep the minimum interval', async () => {
    const a = videoParty(await videoAgreement('VP8', { minimumIntervalMs: 3000 }), [], { mediaTimeoutMs: 0 });
    a.clock.advance(200_000);
    const gapsMs = a.reports.slice(1).map(({ atMs }, i) => atMs - a.reports[i].atMs);
    expect(Math.min(...gapsMs)).toBeGreaterThanOrEqual(3000);
    expect(gapsMs.length).toBeGreaterThan(15);
  });

  test('REMB brings a source to what a narrow link carries, and up again', async () => {
    const agreement = await videoAgreement('VP8');
    const a = videoParty(agreement);
    const b = videoParty(agreement, [], { world: a.world });
    const { clock } = a;
    let [linkBps, freeAtMs] = [400_000, 0];
    connect(a, b, (bytes) => {
      if (!isRtp(bytes)) return 10;
      if (freeAtMs > clock.now() + 500) return Infinity;
      freeAtMs = Math.max(freeAtMs, clock.now()) + (8000 * bytes.length) / linkBps;
      return 10 + freeAtMs - clock.now();
    });
    const run = (seconds) => {
      for (let i = 0; i < 25 * seconds; i++, clock.advance(40))
        a.queue.push({ data: Buffer.alloc(Math.ceil(a.settings.at(-1).bitrateBps / 200), 0x10) });
      return a.settings.at(-1).bitrateBps;
    };
    expect(run(30)).toSatisfy((bps) => bps > 200_000 && bps < 520_000);
    const { bitrate, ssrcFeedbacks } = feedbackOf(b, 'REMB').at(-1);
    expect([Number(bitrate), ssrcFeedbacks]).toEqual([a.settings.at(-1).bitrateBps, [a.session.ssrcs[0]]]);
    linkBps = 5_000_000;
    expect(run(15)).toBeGreaterThan(1_000_000);
  });
});

describe('sending', () => {
  test('spreads a large frame over a tenth of a second', async () => {
    const a = videoParty(await videoAgreement('VP8', { without: ['nack'] }), [
      { data: Buffer.alloc(240_000) },
    ]);
    a.clock.advance(500);
    const times = a.sent.map(({ atMs }) => atMs);
    expect(times.at(-1) - times[0]).toSatisfy((ms) => ms >= 90 && ms <= 105);
    expect(Math.max(...times.map((time) => times.filter((other) => other === time).length))).toBeLessThan(13);
  });

  test('keeps up with a source that is far above its bitrate', async () => {
    const frames = Array.from({ length: 50 }, (_, i) => ({
      data: Buffer.alloc(100_000, 2 * i),
      timeMs: 40 * i,
    }));
    const { b, clock } = call(await videoAgreement('VP8'), frames);
    clock.advance(2100);
    expect(digests(b.seen)).toEqual(digests(frames));
  });

  test.each([
    ['VP8', {}, undefined, 1_000_000],
    ['VP8', { 'max-fs': '396', 'max-fr': '15' }, { macroblocks: 396, framesPerSecond: 15 }, 1_000_000],
    ['VP8', { 'max-fs': '-1', 'x-bandwidth': '256000' }, { bitrateBps: 256_000 }, 256_000],
    [
      'H264',
      { 'profile-level-id': '42f00b' },
      { level: 1, macroblocks: 99, macroblocksPerSecond: 1485, bitrateBps: 64_000 },
      64_000,
    ],
    [
      'H264',
      { 'profile-level-id': '42e00d', 'max-fs': '1200', 'max-mbps': '100', 'max-br': '900' },
      { level: 1.3, macroblocks: 1200, macroblocksPerSecond: 11_880, bitrateBps: 900_000 },
      900_000,
    ],
  ])('tells the source the limits of %s with %j', async (codec, parameters, limits, bitrateBps) => {
    const [settings] = videoParty(await videoAgreement(codec, { parameters })).settings;
    expect([settings.limits, settings.bitrateBps]).toEqual([limits, bitrateBps]);
  });

  test('follows the controls', async () => {
    const a = videoParty(await videoAgreement('VP8'), fakeFrames('VP8', 10));
    const controls = { resolution: { width: 320, height: 240 }, framesPerSecond: 15, bitrateBps: 300_000 };
    a.session.control(controls);
    a.session.control({ mtuBytes: 500 });
    a.session.sendKeyFrame();
    a.clock.advance(2000);
    expect(a.settings).toEqual([
      { codec: 'VP8', bitrateBps: 1_000_000 },
      { codec: 'VP8', ...controls },
    ]);
    expect(Math.max(...a.sent.map(({ bytes }) => bytes.length))).toSatisfy(
      (bytes) => bytes > 450 && bytes <= 500,
    );
    expect(a.events).toEqual(['key frame']);
  });

  test.each([
    ['VP8', {}, Buffer.alloc(2 ** 20 + 1), /has 1048577 bytes/],
    ['H264', {}, Buffer.alloc(50, 7), /holds no H264 data/],
    ['H264', { 'packetization-mode': '0' }, annexB(Buffer.alloc(3000, 0x65)), /takes no fragments/],
  ])(
    'fails, and frees everything, for a frame that cannot be sent (%#)',
    async (codec, parameters, data, message) => {
      const agreement = await videoAgreement(codec, { parameters });
      const before = Block.live;
      const a = videoParty(agreement, [{ data }]);
      a.clock.advance(100);
      expect(a.events).toEqual(['stop', expect.stringMatching(message)]);
      expect([Block.live - before, a.clock.isTimerSet]).toEqual([1, false]);
    },
  );
});

describe('H.264', () => {
  const idr = Buffer.of(0x65, 0x88, 1);
  const types = (end) => new Set(rtpOf(end).map(({ payload }) => payload[0] & 31));

  test('uses single units, STAP-A and FU-A; in mode 0, only single units', async () => {
    const frames = fakeFrames('H264', 30, { maxBytes: 1900 });
    for (const [mode, expected] of [
      ['1', [1, 24, 28]],
      ['0', [1, 5, 7, 8]],
    ]) {
      const parameters = { 'packetization-mode': mode };
      const { a, b, clock } = call(await videoAgreement('H264', { parameters, without: ['rtx'] }), frames);
      clock.advance(2000);
      expect([...types(a)]).toEqual(expect.arrayContaining(expected));
      expect([types(a).has(28), a.settings[0].maxUnitBytes]).toEqual(
        mode === '1' ? [true, undefined] : [false, 1186],
      );
      expect(digests(b.seen)).toEqual(digests(frames));
    }
  });

  test('waits for a first packet that held only the parameter sets', async () => {
    const frames = [{ data: annexB(SPS, PPS, Buffer.concat([idr, Buffer.alloc(3000, 9)])) }];
    const losesSets = (_, bytes) => bytes.includes(SPS) && clock.now() < 1250;
    const { b, clock } = call(await videoAgreement('H264'), frames, losesSets);
    clock.advance(1000);
    expect(digests(b.seen)).toEqual(digests(frames));
  });

  test('has the picture back at a key frame that comes right after a loss', async () => {
    const frames = fakeFrames('H264', 15, { keyEvery: 5, maxBytes: 100 });
    const { a, b } = call(
      await videoAgreement('H264', { without: ['nack'] }),
      frames,
      (index) => index === 4,
    );
    a.clock.advance(1000);
    expect(digests(b.seen)).toEqual(digests(frames.toSpliced(4, 1)));
  });

  test('tells of parameter sets when they change', async () => {
    const frames = [SPS, SPS, Buffer.of(0x67, 0x42, 1)].map((sps) => ({ data: annexB(sps, PPS, idr) }));
    const a = videoParty(await videoAgreement('H264'), frames);
    a.clock.advance(100);
    expect(a.events).toEqual(['parameterSets Z0IB,aM48']);
  });

  test.each([
    ['signalled', { 'sprop-parameter-sets': 'Z0LAH5k=,aM48' }, [idr]],
    ['sent as frames of their own', {}, [SPS, PPS, idr]],
  ])('starts with parameter sets that were %s', async (_, parameters, payloads) => {
    const b = videoParty(await videoAgreement('H264', { parameters }));
    payloads.forEach((payload, sequence) =>
      b.deliver(rtpPacket({ payloadType: 120, sequence, timestamp: sequence, marker: true, payload })),
    );
    b.clock.advance(1000);
    expect(b.seen.map(({ data }) => data)).toEqual([Buffer.concat([annexB(SPS, PPS), annexB(idr)])]);
  });
});

describe('receiving', () => {
  const packet = (sequence, fields = {}) =>
    rtpPacket({
      payloadType: 120,
      sequence,
      timestamp: 3600 * sequence,
      marker: true,
      payload: [0x10, 0, 1],
      ...fields,
    });

  test('carries on across wraps, jumps, padding and a new source', async () => {
    const b = videoParty(await videoAgreement('VP8', { without: ['nack'] }));
    const packets = [
      ...[65534, 65535, 65536].map((sequence) => packet(sequence)),
      packet(65537, { payload: [], marker: false }),
      ...[65538, 66400, 20000, 20001].map((sequence) => packet(sequence)),
      ...[7, 8].map((sequence) => packet(sequence, { ssrc: 99, marker: false })),
    ];
    for (const bytes of packets) {
      b.deliver(bytes);
      b.clock.advance(70);
    }
    expect(b.seen).toHaveLength(8);
    expect(b.seen.every(({ timeMs }, i) => i === 0 || timeMs > b.seen[i - 1].timeMs)).toBe(true);
  });

  test('drops a frame that never ends, and recovers', async () => {
    const b = videoParty(await videoAgreement('VP8'));
    for (let i = 0; i < 2500; i++)
      b.deliver(packet(i, { timestamp: 0, marker: false, payload: [i ? 0 : 0x10, 0, 1] }));
    b.deliver(packet(2500));
    expect(b.seen).toHaveLength(1);
  });

  test("times frames by the sender's reports, to go with the audio", async () => {
    const playoutOffsetMs = () => listener.session.playoutOffsetMs();
    const { a, b, clock } = call(await videoAgreement('VP8'), fakeFrames('VP8', 250), undefined, {
      playoutOffsetMs,
    });
    // The audio takes far longer on its way than the video, and is silent but for one click.
    let clickMs;
    const read = (frame) => {
      const clicks = !clickMs && clock.now() > 8000;
      if (clicks) clickMs = clock.now();
      frame.fill(clicks ? 9000 : 0);
      return true;
    };
    const [speaker, listener] = [
      party({ world: a.world, port: { source: { read } } }),
      party({ world: a.world }),
    ];
    connect(speaker, listener, () => 300);
    clock.advance(9000);
    const audioDelayMs = listener.frames.find(({ samples }) => samples.includes(9000)).atMs - clickMs;
    const { playAtMs, timeMs } = b.seen.at(-1);
    expect(Math.abs(playAtMs - (a.sent[0].atMs + timeMs) - audioDelayMs)).toBeLessThanOrEqual(25);
  });

  test('may be closed by its own sink', async () => {
    const { b, clock } = call(await videoAgreement('VP8'), fakeFrames('VP8', 20));
    b.sink.write = () => b.session.close();
    clock.advance(1000);
    expect(b.events).toEqual(['stop']);
    expect(b.deliver(packet(1))).toBe(false);
  });
});

test("a session that does not fit in the kernel's memory leaves nothing behind", () => {
  const { engine, clock } = virtualEngine();
  const before = Block.live;
  const sessions = [];
  expect(() => {
    for (;;) sessions.push(new VideoSession(engine.scheduler, {}, {}));
  }).toThrow(/media memory is full/);
  for (const session of sessions) session.close();
  expect([Block.live, clock.isTimerSet]).toEqual([before, false]);
});

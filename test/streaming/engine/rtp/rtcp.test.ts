// werift reads and writes the other end of these packets.
import { expect, test } from 'vitest';
import { RtcpPacketConverter, RtcpReceiverInfo, RtcpRrPacket, RtcpSenderInfo, RtcpSrPacket } from 'werift';
import { pcmu } from '../../../../streaming/codecs/g711.js';
import { mosOf, ratingOf } from '../../../../streaming/engine/audio/e-model.js';
import { connect, farEnd, noise, party, PCMU, sines, sourceOf } from '../../../support/engine.js';

const read = ({ bytes }) => RtcpPacketConverter.deSerialize(bytes);
const typesIn = (bytes) =>
  bytes.length ? [bytes[1], ...typesIn(bytes.subarray(4 + 4 * bytes.readUInt16BE(2)))] : [];
const ROUND_TRIP_ONLY = {
  lossRleMaxBytes: 0,
  duplicateRleMaxBytes: 0,
  receiptTimesMaxBytes: 0,
  dlrrMaxBytes: 100,
  rttMode: 'all',
  statistics: [],
  voipMetrics: false,
};

test('reports come at random intervals around 5 s, and the first sooner', () => {
  const a = party({ codecs: [PCMU], options: { mediaTimeoutMs: 0 } });
  a.session.setSending(false);
  a.clock.advance(3_000_000);
  const intervals = a.reports.slice(1).map(({ atMs }, i) => atMs - a.reports[i].atMs);
  expect(a.reports[0].atMs - 1000).toBeLessThan(3100);
  expect(Math.min(...intervals)).toBeGreaterThan(2050);
  expect(Math.min(...intervals)).toBeLessThan(3500);
  expect(Math.max(...intervals)).toBeLessThan(6165);
  expect(3000 / intervals.length).toBeCloseTo(5, 0);
});

test('a sender report ties the RTP clock to the wall clock; on hold it gives way to a receiver report', () => {
  const a = party({ codecs: [PCMU], options: { mediaTimeoutMs: 0 } });
  a.clock.advance(3100);
  const [{ senderInfo, ssrc }, description] = read(a.reports[0]);
  const { atMs } = a.reports[0];
  expect([ssrc]).toEqual(a.session.ssrcs);
  expect((Number(senderInfo.ntpTimestamp) / 2 ** 32 - 2208988800) * 1000).toBeCloseTo(
    a.clock.originMs + atMs,
    1,
  );
  expect((senderInfo.rtpTimestamp - a.sent[0].timestamp) >>> 0).toBe((atMs - a.sent[0].atMs) * 8);
  expect(senderInfo.octetCount).toBe(senderInfo.packetCount * 160);
  expect(description.chunks[0].items[0].text).toMatch(/^[\w+/]{16}$/);

  a.session.setSending(false);
  a.clock.advance(19_000);
  a.session.close();
  expect(a.reports.slice(-2).map(({ bytes }) => typesIn(bytes))).toEqual([
    [201, 202],
    [201, 202, 203],
  ]);
});

test('a session that never sent anything says no BYE', () => {
  const a = party();
  a.session.close();
  expect(a.reports).toEqual([]);
});

test('a report block gives loss, jitter, the wrapped sequence number and the last sender report', () => {
  const a = party();
  const far = farEnd(a);
  const senderInfo = new RtcpSenderInfo({
    ntpTimestamp: 0x1111222233334444n,
    rtpTimestamp: 0,
    packetCount: 0,
    octetCount: 0,
  });
  a.deliver(new RtcpSrPacket({ ssrc: far.ssrc, senderInfo }).serialize());
  far.delaysMs = (index) => (index % 10 === 5 ? [] : [index % 2 ? 1 : 9]);
  far.say(noise(8000 * 20));
  expect(read(a.reports.at(-1))[0].reports[0].fractionLost / 256).toBeCloseTo(0.1, 1);
  a.clock.advance(10);
  far.say(noise(160));
  a.session.close();
  // The BYE has no block if a regular report has just gone.
  const last = a.reports.findLast((report) => read(report)[0].reports.length > 0);
  const [block] = read(last)[0].reports;
  expect(block).toMatchObject({
    ssrc: far.ssrc,
    packetsLost: 100,
    highestSequence: 65500 + 1000,
    lsr: 0x22223333,
  });
  expect(block.dlsr / 65536).toBeCloseTo((last.atMs - 1000) / 1000, 3);
  // The transit changes by 8 ms with each packet, except across a loss.
  expect(Math.abs(block.jitter / 8 - 7.1)).toBeLessThan(1);
});

test("the far end's report reaches the statistics and the encoder", () => {
  const losses = [];
  const encoder = { ...pcmu.createEncoder(PCMU), reportLoss: (fraction) => losses.push(fraction) };
  const a = party({ codecs: [PCMU], coders: { PCMU: { ...pcmu, createEncoder: () => encoder } } });
  while (a.reports.length === 0) a.clock.advance(5);
  a.clock.advance(1080);
  const about = (ssrc, fractionLost) =>
    new RtcpReceiverInfo({
      ssrc,
      fractionLost,
      packetsLost: 7,
      highestSequence: 0,
      jitter: 80,
      lsr: a.reports[0].bytes.readUInt32BE(10),
      dlsr: 65536,
    });
  a.deliver(
    new RtcpRrPacket({ ssrc: 1, reports: [about(a.session.ssrcs[0], 64), about(5, 255)] }).serialize(),
  );
  const { sent, roundTripMs } = a.session.statistics();
  expect(sent).toMatchObject({ lost: 7, jitterMs: 10 });
  expect(roundTripMs).toBeCloseTo(80, 1);
  expect(losses).toEqual([0.25]);
});

test.each([
  ['all', 70],
  ['sender', undefined],
])('with rcvr-rtt=%s, two ends that send no media find a round trip of %s ms', (rttMode, expected) => {
  const a = party({ agreed: { extendedReports: { ...ROUND_TRIP_ONLY, rttMode } } });
  const b = party({ agreed: { extendedReports: { ...ROUND_TRIP_ONLY, rttMode } }, world: a.world });
  for (const { session } of [a, b]) session.setSending(false);
  connect(a, b, () => 35);
  a.clock.advance(60_000);
  const { roundTripMs } = a.session.statistics();
  expect(roundTripMs && Math.round(roundTripMs)).toBe(expected);
  expect(a.events).toEqual([]);
});

test('a far end that falls silent is quiet, then flows again, and fails after the time limit', () => {
  const a = party({ options: { mediaTimeoutMs: 20_000 } });
  const far = farEnd(a);
  far.say(noise(800));
  far.pause(6900);
  expect(a.events).toEqual(['flowing']);
  far.pause(200);
  far.say(noise(800));
  far.pause(19_900);
  expect(a.events).toEqual(['flowing', 'quiet', 'flowing', 'quiet']);
  far.pause(200);
  expect(a.events.slice(4)).toEqual(['failed no RTP or RTCP came from the far end for 20 s']);
  expect(a.clock.isTimerSet).toBe(false);
});

test.each([
  ['media is not expected', (session) => session.expectMedia(false)],
  ['receiving is off', (session) => session.setReceiving(false)],
])('silence is no fault while %s', (_, change) => {
  const a = party();
  change(a.session);
  a.clock.advance(60_000);
  expect(a.events).toEqual([]);
});

test('junk does not keep a dead call alive', () => {
  const a = party({ options: { mediaTimeoutMs: 3000 } });
  for (let i = 0; i < 31; i++) {
    a.deliver(Buffer.from('80c8000600000001', 'hex'));
    a.clock.advance(100);
  }
  expect(a.events.at(-1)).toMatch(/^failed/);
});

test('the audio level goes with each packet, and serves an end that does not decode', () => {
  const uri = 'urn:ietf:params:rtp-hdrext:ssrc-audio-level';
  const agreed = (direction) => ({ headerExtensions: [{ id: 3, direction, uri, parameters: '' }] });
  const a = party({ agreed: agreed('sendonly'), port: { source: sourceOf(sines(1000, [[500, 4634]])) } });
  const port = { sink: undefined, encodedSink: { write() {} } };
  const b = party({ agreed: agreed('recvonly'), port, world: a.world });
  connect(a, b);
  a.clock.advance(500);
  expect(a.sent[0].bytes.toString('hex', 12, 20)).toBe('bede000130140000');
  expect(b.sent[0].bytes[0]).toBe(0x80);
  expect(b.received().levelDb).toBeCloseTo(-20, 3);
});

test('the E-model gives the scores of G.107 annex B, and falls with loss and delay', () => {
  expect([90, 80, 70, 60, 50].map((rating) => +mosOf(rating).toFixed(1))).toEqual([4.3, 4, 3.6, 3.1, 2.6]);
  expect(ratingOf(0, 100)).toBe(93.2);
  expect(ratingOf(0, 400)).toBeCloseTo(69.1, 0);
  const a = party();
  const far = farEnd(a);
  expect(a.session.statistics().estimatedMos).toBeUndefined();
  far.delaysMs = (index) => (index % 20 === 5 ? [] : [1]);
  far.say(noise(80_000));
  expect(a.session.statistics().estimatedMos).toBeCloseTo(3.92, 1);
});

test("the playout offset leads from the sender's wall clock to the time of play", () => {
  const a = party();
  const b = party({ world: a.world });
  connect(a, b, () => 70);
  a.clock.advance(500);
  expect(b.session.playoutOffsetMs()).toBeUndefined();
  a.clock.advance(3000);
  const sentNtpMs = a.clock.originMs + 2208988800_000 + a.sent[0].atMs;
  expect(sentNtpMs + b.session.playoutOffsetMs()).toBeCloseTo(b.frames[0].atMs, 1);
});

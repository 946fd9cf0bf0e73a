import { expect, test } from 'vitest';
import { Block } from '../../../../streaming/kernel/block.js';
import {
  EVENTS,
  G722,
  L16,
  PCMA,
  PCMU,
  codec,
  connect,
  l16Payload,
  noise,
  party,
  rms,
  sines,
  sourceOf,
  virtualEngine,
} from '../../../support/engine.js';

const steps = (packets, field, bits) =>
  packets.slice(1).map((packet, i) => (packet[field] - packets[i][field] + 2 ** bits) % 2 ** bits);

test('the first packet goes at once, and the rest keep time however late the timer is', () => {
  const a = party({ codecs: [PCMU] });
  a.clock.advance(0);
  expect(a.sent).toHaveLength(1);
  for (let i = 0; i < 1000; i++) {
    a.clock.stall(7);
    a.clock.advance(13);
  }
  expect(a.sent).toHaveLength(1001);
  expect(new Set(steps(a.sent, 'timestamp', 32))).toEqual(new Set([160]));
  expect(a.sent.filter(({ marker }) => marker)).toEqual([a.sent[0]]);
});

test('one SSRC, unbroken numbers and the clock carry on across hold, a stall and codec changes', () => {
  const a = party({ codecs: [PCMU] });
  a.clock.advance(510);
  a.session.setSending(false);
  const beforeHold = a.sent.length;
  a.clock.advance(2003);
  expect(a.sent).toHaveLength(beforeHold);
  a.session.setSending(true);
  for (const next of [PCMA, G722, PCMU]) {
    a.clock.advance(200);
    a.configure([next]);
  }
  a.clock.stall(5000);
  a.clock.advance(100);

  expect(a.sent[beforeHold].marker).toBe(true);
  expect([...new Set(a.sent.map(({ payloadType }) => payloadType))]).toEqual([0, 8, 9]);
  expect([...new Set(a.sent.map(({ ssrc }) => ssrc))]).toEqual(a.session.ssrcs);
  expect(new Set(steps(a.sent, 'sequence', 16))).toEqual(new Set([1]));
  for (const { atMs, timestamp } of a.sent)
    expect(Math.abs(((timestamp - a.sent[0].timestamp) >>> 0) / 8 - (atMs - a.sent[0].atMs))).toBeLessThan(5);
});

test.each([
  { stallMs: 80, lateMs: 0, skippedMs: 0 },
  { stallMs: 300, lateMs: 220, skippedMs: 0 },
  { stallMs: 700, lateMs: 0, skippedMs: 680 },
])('a stall of $stallMs ms sends $lateMs ms late and $skippedMs ms never', ({ stallMs, ...missed }) => {
  const a = party({ codecs: [PCMU] });
  a.clock.advance(1000);
  a.clock.stall(stallMs);
  a.clock.advance(1000);
  const { sent } = a.session.statistics();
  expect(sent).toMatchObject({ dueMs: 2020 + stallMs, ...missed });
  expect(sent.dueMs - sent.skippedMs).toBe(20 * a.sent.length);
});

test('a stall counts once when sending stops in it, and time on hold does not count', () => {
  const a = party({ codecs: [PCMU] });
  a.clock.advance(1000);
  a.clock.stall(420);
  const timing = { dueMs: 1420, lateMs: 0, skippedMs: 400 };
  expect(a.session.statistics().sent).toMatchObject(timing);
  a.session.setSending(false);
  a.clock.stall(5000);
  a.session.setSending(true);
  expect(a.session.statistics().sent).toMatchObject(timing);
});

test('a silent stream reads no source and takes no key, and then carries on with the start of its audio', () => {
  const voice = noise(800);
  const a = party({ port: { source: sourceOf(voice) } });
  a.session.setSending(true, true);
  a.clock.advance(99);
  expect(a.session.startTone(1)).toBe(false);
  a.session.setSending(true);
  a.clock.advance(100);
  expect(Buffer.concat(a.sent.map(({ payload }) => payload))).toEqual(
    l16Payload([...Array(800).fill(0), ...voice]),
  );
  expect(new Set(steps(a.sent, 'timestamp', 32))).toEqual(new Set([160]));
});

test.each([
  [{ packetTimeMs: 10 }, 10],
  [{ packetTimeMs: 30 }, 30],
  [{ packetTimeMs: 25 }, 20],
  [{ packetTimeMs: 500 }, 60],
  [{ packetTimeMs: 1 }, 10],
  [{ packetTimeMs: 60, maxPacketTimeMs: 40 }, 40],
  [{ maxPacketTimeMs: 10 }, 10],
])('%o gives packets of %i ms', (agreed, ms) => {
  const a = party({ codecs: [PCMU], agreed });
  a.clock.advance(599);
  expect(a.sent.map(({ payload }) => payload.length)).toEqual(Array(600 / ms).fill(ms * 8));
});

test('G.722 has 16,000 samples a second on an RTP clock of 8,000', () => {
  const a = party({ codecs: [G722], port: { source: sourceOf(sines(1000, [[5000, 8000]], 16000)) } });
  const b = party({ codecs: [G722], world: a.world });
  connect(a, b);
  a.clock.advance(1000);
  expect(new Set(steps(a.sent, 'timestamp', 32))).toEqual(new Set([160]));
  expect(b.heard()).toHaveLength(16000);
  expect(rms(b.heard()) / (8000 / Math.SQRT2)).toBeCloseTo(1, 1);
});

test('gains scale each direction, and the levels show it', () => {
  const a = party({ port: { source: sourceOf(sines(3000, [[440, 16384]])) } });
  const b = party({ world: a.world });
  connect(a, b);
  a.session.setGains(0.5, 1);
  b.session.setGains(1, 0.5);
  a.clock.advance(2000);
  expect(Math.max(...b.heard())).toBe(4096);
  expect(a.session.statistics().sent.levelDb).toBeCloseTo(-15, 0);
  expect(b.received().levelDb).toBeCloseTo(-21, 0);
  expect(() => a.session.setGains(NaN, 1)).toThrow('gains must be finite');
});

test('what one party plays, the other hears untouched, to the last sample', () => {
  const voice = noise(16000);
  const a = party({ port: { source: sourceOf(voice) } });
  const b = party({ world: a.world });
  connect(a, b);
  a.clock.advance(1985);
  b.session.close();
  expect(b.heard()).toEqual(voice);
  expect(b.events).toEqual(['flowing']);
});

test('encoded frames go out as they are, at their own pace, and come out in order', () => {
  const payloads = [240, 80, 160, 480].map((bytes, i) => new Uint8Array(bytes).fill(i));
  const waiting = [...payloads];
  const read = () => waiting[0] && { durationMs: waiting[0].length / 8, payload: waiting.shift() };
  const a = party({ codecs: [PCMU], port: { encodedSource: { read } } });
  const taken = [];
  const encodedSink = { write: (frame) => taken.push(frame) };
  const b = party({ codecs: [PCMU], world: a.world, port: { sink: undefined, encodedSink } });
  const delays = [1, 14, 1, 1];
  connect(a, b, (bytes) => (bytes.readUInt32BE(8) === a.session.ssrcs[0] ? delays.shift() : 1));
  a.clock.advance(500);
  expect(a.sent.map(({ atMs }) => atMs - a.sent[0].atMs)).toEqual([0, 30, 40, 60]);
  expect(taken).toEqual(
    a.sent.map(({ timestamp }, i) => ({
      codec: PCMU,
      payload: payloads[i],
      timestamp,
      durationMs: payloads[i].length / 8,
    })),
  );
  expect(a.session.startTone(1)).toBe(false);
});

test('a coder that throws fails its own session only', () => {
  const broken = {
    sampleRateHz: 8000,
    createEncoder() {
      throw new Error('no licence');
    },
  };
  const a = party({ codecs: [codec(97, 'X')], coders: { X: broken } });
  const b = party({ world: a.world });
  a.clock.advance(100);
  expect(a.events).toEqual(['failed no licence']);
  expect(b.sent).toHaveLength(6);
});

test('a hundred calls share four wake-ups per packet time, and leave no timer or memory behind', () => {
  const blocks = Block.live;
  const world = virtualEngine();
  const parties = Array.from(
    { length: 100 },
    () => (world.clock.advance(1.3), party({ world, codecs: [L16, EVENTS] })),
  );
  for (let i = 0; i < 100; i += 2) connect(parties[i], parties[i + 1]);
  world.clock.advance(0);
  world.clock.wakeUps = 0;
  world.clock.advance(1000);
  expect(world.clock.wakeUps).toBeLessThanOrEqual(200);
  for (const { session } of parties) session.close();
  expect(world.clock.isTimerSet).toBe(false);
  // Each party keeps one block of its own for the packets that it is given.
  expect(Block.live).toBe(blocks + 100);
});

// Calls that send packets which they did not encode: a shared clip's, silence's, and an echo's.
import { beforeAll, describe, expect, test } from 'vitest';
import { clipOf } from '../../../bench/opus/transmit.js';
import { g722 } from '../../../streaming/codecs/g722.js';
import { opusAt } from '../../../streaming/codecs/opus/coder.js';
import { Libopus } from '../../../streaming/codecs/opus/libopus.js';
import { MAX_STORED_BYTES, Page, PAGE_PACKETS } from '../../../streaming/codecs/packet-store.js';
import { ClipPlayer } from '../../../streaming/io/clip.js';
import { Echo } from '../../../streaming/io/echo.js';
import { Block } from '../../../streaming/kernel/block.js';
import { codec, connect, G722, joined, party, rms, sines, virtualEngine } from '../../support/engine.js';
import { fc } from '../../support/random.js';

const RATE_HZ = 16_000;
const OPUS = codec(111, 'opus', 48000);
const opus = opusAt(() => 1);

beforeAll(() => Libopus.load());

const chord = (ms) =>
  sines(
    ms,
    [
      [200, 6000],
      [600, 3000],
    ],
    RATE_HZ,
  );
const playerOf = (clip, loop = false) => new ClipPlayer(clip, loop, () => undefined);
/** The same samples, from a source that does not say where they are from. */
const live = (source) => ({ rateHz: RATE_HZ, read: (frame, rateHz) => source.read(frame, rateHz) });
const caller = (source, { sent = OPUS, coder = opus, ...rest } = {}) =>
  party({ codecs: [sent], coders: { opus: coder }, port: { source }, ...rest });
const payloadsOf = ({ sent }) => sent.map(({ payload }) => payload.toString('hex'));
const sentBy = ({ session }) => session.statistics().sent;

function listenTo(a) {
  const frames = [];
  const sink = { rateHz: RATE_HZ, write: (frame) => frames.push(frame.slice()) };
  const b = party({ codecs: [OPUS], coders: { opus }, world: a.world, port: { sink } });
  b.session.setSending(false);
  connect(a, b);
  return () => joined(frames);
}

/** A click is a sharper bend than any in the chord. */
const sharpestBend = (samples) =>
  samples
    .subarray(2)
    .reduce((most, x, i) => Math.max(most, Math.abs(x - 2 * samples[i + 1] + samples[i])), 0);

describe.each([OPUS, G722])('$name', (sent) => {
  test('a clip is encoded once, to the packets of an encoder of its own', async () => {
    const clip = await clipOf(chord(1000), RATE_HZ);
    const world = virtualEngine();
    const calls = [live(playerOf(clip)), playerOf(clip), playerOf(clip)].map((source) => {
      const call = caller(source, { sent, world });
      world.clock.advance(100);
      return call;
    });
    world.clock.advance(899);
    const [own, first, second] = calls.map((call) => payloadsOf(call).slice(0, 50));
    expect(own).toHaveLength(50);
    expect([first, second]).toEqual([own, own]);
    expect(sentBy(calls[2]).reusedPackets).toBe(calls[2].sent.length);
  });

  test('silence is encoded once, also after a clip, and nothing is left when the calls end', async () => {
    const clip = await clipOf(chord(210), RATE_HZ);
    const blocks = Block.live;
    const world = virtualEngine();
    const calls = [undefined, undefined, playerOf(clip), playerOf(clip)].map((source) =>
      caller(source, { sent, world }),
    );
    world.clock.advance(1999);
    expect([calls[1], calls[3]].map((call) => sentBy(call).reusedPackets)).toEqual([100, 100]);
    for (const { session } of calls) session.close();
    // Each party keeps one block of its own.
    expect(Block.live).toBe(blocks + calls.length);
  });
});

test('G.722 is the same to the bit with sharing as without, whatever a call does', async () => {
  const clip = await clipOf(chord(330), RATE_HZ);
  const step = fc.tuple(fc.constantFrom('play', 'loop', 'silence', 'gain', 'key', 'ptime'), fc.nat(12));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 5 }), (steps) => {
      const payloadsWith = (wrap, coder) => {
        let player;
        const source = {
          read: (frame, rateHz) => player?.read(frame, rateHz) ?? false,
          get frameOrigin() {
            return player?.frameOrigin;
          },
        };
        const a = caller(wrap(source), { sent: G722, coders: { G722: coder } });
        for (const [action, frames] of steps) {
          if (action === 'gain') a.session.setGains(frames % 2 || 0.5, 1);
          else if (action === 'key') a.session.startTone(frames, 'sound');
          else if (action === 'ptime') a.configure([G722], { packetTimeMs: 30 });
          else player = action === 'silence' ? undefined : playerOf(clip, action === 'loop');
          a.clock.advance(20 * frames);
          a.session.stopTone();
        }
        a.session.close();
        return payloadsOf(a);
      };
      // The decoder's class also encodes, and shares nothing.
      const plain = payloadsWith(live, { ...g722, createEncoder: g722.createDecoder });
      for (let call = 0; call < 2; call++) expect(payloadsWith((source) => source, g722)).toEqual(plain);
    }),
    { numRuns: 30 },
  );
});

describe('a shared Opus clip', () => {
  test.each([
    ['a change of volume', (a) => a.session.setGains(0.999, 1), (a) => a.session.setGains(1, 1)],
    ['another packet time', (a) => a.configure([OPUS], { packetTimeMs: 40 }), (a) => a.configure([OPUS], {})],
  ])('makes no click at %s, and is shared again after it', async (_, leave, comeBack) => {
    const clip = await clipOf(chord(3000), RATE_HZ);
    const steady = caller(playerOf(clip));
    const a = caller(playerOf(clip), { world: steady.world });
    const [usual, heard] = [listenTo(steady), listenTo(a)];
    a.clock.advance(1010);
    leave(a);
    a.clock.advance(400);
    expect(sentBy(a).reusedPackets).toBe(51);
    comeBack(a);
    a.clock.advance(1000);
    expect(sentBy(a).reusedPackets).toBeGreaterThan(90);
    expect(sharpestBend(heard().subarray(8000))).toBeLessThan(1.5 * sharpestBend(usual().subarray(8000)));
    for (let at = 8000; at < 36_000; at += 80)
      expect(rms(heard().subarray(at, at + 160)) / rms(usual().subarray(at, at + 160))).toBeGreaterThan(0.8);
  });

  test.each([400, 405])('of %i ms loops without a seam, and in the end without encoding', async (ms) => {
    const clip = await clipOf(chord(ms), RATE_HZ);
    const [a, own] = [caller(playerOf(clip, true)), caller(live(playerOf(clip, true)))];
    const [heard, usual] = [listenTo(a), listenTo(own)];
    for (const { clock } of [a, own]) clock.advance(3999);
    expect(sentBy(a).reusedPackets).toBe(200 - 50 - (ms === 400 ? 20 : 81));
    expect(sharpestBend(heard().subarray(8000))).toBeLessThan(1.5 * sharpestBend(usual().subarray(8000)));
  });

  test('is not shared between calls whose settings differ', async () => {
    const clip = await clipOf(chord(400), RATE_HZ);
    const first = caller(playerOf(clip));
    const second = caller(playerOf(clip), {
      world: first.world,
      sent: { ...OPUS, parameters: { cbr: '1', maxaveragebitrate: '12000' } },
    });
    first.clock.advance(399);
    expect(new Set(second.sent.map(({ payload }) => payload.length))).toEqual(new Set([30]));
  });

  test('gives way to an encoder with a lower bitrate under heavy loss', async () => {
    const clip = await clipOf(chord(1000), RATE_HZ);
    const sent = { ...OPUS, parameters: { cbr: '1' } };
    const a = caller(playerOf(clip, true), { sent });
    const b = caller(undefined, { world: a.world, port: { sink: undefined, encodedSink: { write() {} } } });
    connect(a, b, (bytes) => (bytes[1] === 111 && bytes[3] % 4 === 0 ? Infinity : 1));
    a.clock.advance(7000);
    expect(a.sent[0].payload).toHaveLength(80);
    expect(a.sent.at(-1).payload.length).toBeLessThan(65);
  });

  test('that a busy thread encoded is encoded anew when there is time', async () => {
    const clip = await clipOf(chord(100), RATE_HZ);
    const sent = [1, 9, 1].map((complexity) => {
      const a = caller(playerOf(clip), { coder: opusAt(() => complexity) });
      a.clock.advance(90);
      return [sentBy(a).leastComplexity, sentBy(a).reusedPackets];
    });
    expect(sent).toEqual([
      [1, 0],
      [9, 0],
      [9, 5],
    ]);
  });

  test('that many calls play has the same packets as one call alone would make', async () => {
    const payloadsFor = async (count) => {
      const [clip, world] = [await clipOf(chord(60), RATE_HZ), virtualEngine()];
      const coder = opusAt(() => 9);
      const calls = Array.from({ length: count }, () => caller(playerOf(clip, true), { world, coder }));
      world.clock.advance(1200);
      return payloadsOf(calls.at(-1));
    };
    expect(await payloadsFor(8)).toEqual(await payloadsFor(1));
  });

  test('is encoded at full complexity for many calls, however busy the thread', async () => {
    const complexityFor = async (count) => {
      const [clip, world] = [await clipOf(chord(100), RATE_HZ), virtualEngine()];
      const calls = Array.from({ length: count }, () => caller(playerOf(clip), { world }));
      world.clock.advance(90);
      return sentBy(calls.at(-1));
    };
    expect(await complexityFor(7)).toMatchObject({ complexity: 1, leastComplexity: 1 });
    expect(await complexityFor(8)).toMatchObject({ complexity: 9, leastComplexity: 1 });
  });
});

describe('an Opus echo', () => {
  async function echoCall({ parameters = {}, isLost = () => false } = {}) {
    const clip = await clipOf(joined([chord(600), new Int16Array(6400)]), RATE_HZ);
    const a = caller(live(playerOf(clip, true)));
    const echo = new Echo();
    const b = caller(echo, {
      world: a.world,
      sent: { ...OPUS, parameters },
      port: { source: echo, sink: echo },
    });
    connect(a, b, (bytes) =>
      bytes.readUInt32BE(8) === a.session.ssrcs[0] && bytes[1] === 111 && isLost(a.sent.length)
        ? Infinity
        : 1,
    );
    const echoed = (count) =>
      payloadsOf(b)
        .slice(-count)
        .filter((payload) => payloadsOf(a).includes(payload)).length;
    return { a, b, echoed };
  }

  test('sends back the very packets that came', async () => {
    const { a, b } = await echoCall();
    a.clock.advance(1500);
    const lag = payloadsOf(b).indexOf(payloadsOf(a)[0]);
    expect(lag).toBeLessThanOrEqual(2);
    expect(payloadsOf(b).slice(lag)).toEqual(payloadsOf(a).slice(0, -lag));
  });

  test('encodes what was made up for a loss, and goes back to relaying in a later pause', async () => {
    const { a, b, echoed } = await echoCall({ isLost: (count) => count === 10 });
    a.clock.advance(500);
    expect(echoed(10)).toBe(0);
    expect(b.sent).toHaveLength(26);
    for (let at = 48 * 100; at < 48 * 450; at += 960)
      expect(rms(a.heard().subarray(at, at + 960))).toBeGreaterThan(1500);
    a.clock.advance(2000);
    expect(echoed(10)).toBe(0);
    a.clock.advance(1000);
    expect(echoed(20)).toBe(20);
  });

  test.each([
    ['a gain on what is sent', {}, (b) => b.session.setGains(0.5, 1)],
    ['a gain on what is heard', {}, (b) => b.session.setGains(1, 0.5)],
    ['another packet time', {}, (b) => b.configure([OPUS], { packetTimeMs: 40 })],
    ['a narrower band', { maxplaybackrate: '8000' }],
    ['a lower bitrate', { maxaveragebitrate: '8000' }],
  ])('is encoded anew for %s', async (_, parameters, change = () => undefined) => {
    const { a, b, echoed } = await echoCall({ parameters });
    change(b);
    a.clock.advance(580);
    expect(echoed(5)).toBe(0);
    expect(rms(a.heard().subarray(-4800))).toBeGreaterThan(1500);
  });
});

test('the store keeps to its limit by dropping the pages that were opened longest ago', () => {
  const block = new Block(1000);
  const fill = (name) => {
    const page = Page.open(name);
    for (let slot = 0; slot < PAGE_PACKETS; slot++) page.write(slot, block.pointer, 1000);
  };
  for (const name of ['old', 'in use']) fill(name);
  for (let page = 0; page < MAX_STORED_BYTES / (1000 * PAGE_PACKETS); page++) {
    fill(`page ${page}`);
    Page.open('in use');
  }
  expect(Page.storedBytes / MAX_STORED_BYTES).toSatisfy((share) => share > 0.98 && share <= 1);
  expect(['old', 'in use'].map((name) => Page.open(name).read(5, block.pointer))).toEqual([-1, 1000]);
  block.free();
});

import { execFileSync } from 'node:child_process';
import { beforeAll, expect, test } from 'vitest';
import { compile } from '../../../bench/native.js';
import { speech } from '../../../bench/speech.js';
import { BANDWIDTH_PARAMETER } from '../../../src/model/codecs.js';
import { opus } from '../../../streaming/codecs/opus/coder.js';
import { Libopus } from '../../../streaming/codecs/opus/libopus.js';
import { bytesOf, openCoder, samplesOf } from '../../support/coding.js';

const FRAME = 960;
/** The encoder's look-ahead. */
const DELAY = 312;

const spoken = speech(48000).subarray(0, 200 * FRAME);
const frames = Array.from({ length: 200 }, (_, i) => spoken.subarray(i * FRAME, (i + 1) * FRAME));

const native = (action, input) =>
  execFileSync(compile('test/peers/native-opus.c', ['opus']), [action], { input });
const join = (pieces) => samplesOf(Buffer.concat(pieces.map(bytesOf)));
const bitrateBps = (packets) => (Buffer.concat(packets).length * 8 * 50) / packets.length;
const encodeAll = ({ encode }) => frames.map((frame) => encode(frame));

function likeness(heard) {
  const dot = (a, b) => a.reduce((sum, sample, i) => sum + sample * b[i], 0);
  const [a, b] = [spoken.subarray(0, -DELAY), heard.subarray(DELAY)];
  return dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b));
}

beforeAll(() => Libopus.load());

test('native libopus decodes ours', () => {
  const stream = Buffer.concat(
    encodeAll(openCoder(opus)).flatMap((packet) => [Buffer.of(packet.length), packet]),
  );
  expect(likeness(samplesOf(native('decode', stream)))).toBeGreaterThan(0.85);
});

test("we decode native libopus's", () => {
  const stream = native('encode', bytesOf(spoken));
  const { decode } = openCoder(opus);
  const heard = [];
  for (let at = 0; at < stream.length; at += 1 + stream[at])
    heard.push(decode(stream.subarray(at + 1, at + 1 + stream[at])));
  expect(likeness(join(heard))).toBeGreaterThan(0.85);
});

test('with every fifth packet lost, FEC beats concealment, which beats silence', () => {
  const sender = openCoder(opus, { useinbandfec: '1' });
  sender.encoder.reportLoss(0.1);
  const packets = encodeAll(sender);
  const hear = (repair) => {
    const { decode, conceal } = openCoder(opus);
    return join(packets.map((packet, i) => (i % 5 === 2 ? repair(conceal, packets[i + 1]) : decode(packet))));
  };
  const concealed = hear((conceal) => conceal(FRAME));
  const repaired = hear((conceal, next) => conceal(FRAME, next));
  expect(likeness(repaired)).toBeGreaterThan(likeness(concealed) + 0.05);
  const inGaps = (samples) =>
    samples.filter((sample, i) => Math.floor(i / FRAME) % 5 === 2 && Math.abs(sample) > 500);
  expect(inGaps(concealed).length).toBeGreaterThan(inGaps(spoken).length / 2);
});

test('the bitrate falls with heavy loss and comes back', () => {
  const coder = openCoder(opus, { cbr: '1' });
  const after = (...losses) => {
    for (const loss of losses) coder.encoder.reportLoss(loss);
    return bitrateBps([coder.encode(frames[20])]);
  };
  expect([after(0), after(0.05), after(0.25), after(1), after(0.05)]).toEqual([
    32000, 32000, 24000, 16000, 16000,
  ]);
  expect(after(0, 0, 0, 0, 0, 0)).toBe(32000);
});

test("the far end's limits on bitrate and bandwidth are obeyed, and junk is not", () => {
  expect(bitrateBps(encodeAll(openCoder(opus, { maxaveragebitrate: '12000' })))).toBeLessThan(12500);
  const withBandwidth = { maxaveragebitrate: '24000', [BANDWIDTH_PARAMETER]: '12000' };
  expect(bitrateBps(encodeAll(openCoder(opus, withBandwidth)))).toBeLessThan(12500);
  // Configurations 0 to 3 are narrowband SILK.
  expect(encodeAll(openCoder(opus, { maxplaybackrate: '8000' }))[50][0] >> 3).toBeLessThan(4);
  const junk = { maxaveragebitrate: 'lots', maxplaybackrate: '', cbr: 'x' };
  expect(encodeAll(openCoder(opus, junk))).toEqual(encodeAll(openCoder(opus)));
});

test('silence is left unsent only when the far end asks for DTX', () => {
  const sent = ({ encode }) => frames.filter(() => encode(new Int16Array(FRAME)).length > 0).length;
  expect(sent(openCoder(opus))).toBe(200);
  expect(sent(openCoder(opus, { usedtx: '1' }))).toBeLessThan(30);
});

test.each(opus.packetTimesMs)('a packet of %i ms keeps its length', (ms) => {
  const { encode, count, decode } = openCoder(opus);
  const packet = encode(spoken.subarray(0, 48 * ms));
  expect([count(packet), decode(packet).length]).toEqual([48 * ms, 48 * ms]);
});

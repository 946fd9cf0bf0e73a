import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { compile } from '../../../bench/native.js';
import { speech } from '../../../bench/speech.js';
import { g722 } from '../../../streaming/codecs/g722.js';
import { bytesOf, openCoder, samplesOf } from '../../support/coding.js';
import { seededRandom } from '../../support/random.js';

const PCM = ['-f', 's16le', '-ar', '16000', '-ac', '1'];
const G722 = ['-f', 'g722'];
const ffmpeg = (from, to, input) =>
  execFileSync('ffmpeg', ['-v', 'error', ...from, '-i', '-', ...to, '-'], { input });
const spandsp = (action, input) =>
  execFileSync(compile('test/peers/spandsp-codec.c', ['spandsp']), ['g722', action], { input });

const random = seededRandom(722);
const signal = (sample) => Int16Array.from({ length: 64000 }, (_, i) => sample(i));
const signals = {
  speech: () => speech(16000).subarray(0, 64000),
  silence: () => signal(() => 0),
  'a sweep': () => signal((i) => 30000 * Math.sin((i * i) / 41000)),
  'rising noise': () => signal((i) => (random() - 0.5) * i),
  'a full-scale square wave': () => signal((i) => (i % 74 < 37 ? 32767 : -32768)),
};

const firstDifference = (ours, theirs) =>
  ours.length === theirs.length ? ours.findIndex((value, i) => value !== theirs[i]) : 'the length';

describe.each(Object.keys(signals))('G.722 of %s', (name) => {
  test("is encoded to spandsp's bytes, frame by frame", () => {
    const samples = signals[name]();
    const { encode } = openCoder(g722);
    const frames = Array.from({ length: 200 }, (_, i) => encode(samples.subarray(320 * i, 320 * (i + 1))));
    expect(firstDifference(Buffer.concat(frames), spandsp('encode', bytesOf(samples)))).toBe(-1);
  });

  test('is encoded and decoded as ffmpeg does', () => {
    const samples = signals[name]();
    const coded = ffmpeg(PCM, G722, bytesOf(samples));
    const { encode, decode } = openCoder(g722);
    expect(firstDifference(encode(samples), coded)).toBe(-1);
    expect(firstDifference(decode(coded), samplesOf(ffmpeg(G722, PCM, coded)))).toBe(-1);
  });
});

test('random bytes are decoded as ffmpeg does', () => {
  const coded = Uint8Array.from({ length: 32000 }, () => 256 * random());
  expect(firstDifference(openCoder(g722).decode(coded), samplesOf(ffmpeg(G722, PCM, coded)))).toBe(-1);
});

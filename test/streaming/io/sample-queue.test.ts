import { expect, test } from 'vitest';
import { RateConverter } from '../../../streaming/io/rate-converter.js';
import { SampleQueue } from '../../../streaming/io/sample-queue.js';
import { kernel } from '../../../streaming/kernel/kernel.js';
import { fc } from '../../support/random.js';
import { difference, feed, joined, noise, tone } from '../../support/sound.js';

function convert(pieces, fromHz, toHz) {
  const converted = [];
  const converter = new RateConverter(toHz, (samples) => converted.push(samples.slice()));
  for (const piece of pieces) converter.write(piece, fromHz);
  converter.flush();
  return joined(converted);
}

const middle = (samples) => samples.subarray(samples.length / 4, (samples.length * 3) / 4);

test.each([
  [8000, 16_000],
  [8000, 48_000],
  [48_000, 8000],
  [44_100, 8000],
  [44_100, 48_000],
  [11_025, 16_000],
  [44_101, 48_000],
  [7999, 8000],
  [768_000, 8000],
  [48_000, 2000],
  [2000, 768_000],
])('a tone goes from %i to %i Hz with its level and timing intact', (fromHz, toHz) => {
  for (const share of [0.05, 0.42]) {
    const hz = share * Math.min(fromHz, toHz);
    const converted = convert([tone(hz, fromHz, 1, 30_000)], fromHz, toHz);
    expect(converted.length).toBe(toHz);
    // 4 in 30,000 is -77 dB.
    expect(difference(middle(converted), middle(tone(hz, toHz, 1, 30_000)))).toBeLessThanOrEqual(4);
  }
});

test.each([4020, 5000, 12_000, 21_000])('%i Hz leaves no alias at 8 kHz', (hz) => {
  const converted = middle(convert([tone(hz, 44_100, 1, 30_000)], 44_100, 8000));
  expect(Math.max(...converted.map(Math.abs))).toBeLessThanOrEqual(1);
});

test('overshoot is clipped, not wrapped', () => {
  const converted = convert([new Int16Array(800).fill(32_767)], 8000, 48_000);
  expect(Math.min(...converted.subarray(0, 4700))).toBeGreaterThan(20_000);
});

test('how the input is cut makes no difference', () => {
  const rate = fc.constantFrom(2000, 8000, 11_025, 16_000, 44_100, 48_000);
  fc.assert(
    fc.property(rate, rate, fc.array(fc.nat(4000), { maxLength: 20 }), (fromHz, toHz, cuts) => {
      const samples = noise(4000);
      const edges = [0, ...cuts.toSorted((a, b) => a - b), 4000];
      const pieces = edges.slice(1).map((end, i) => samples.subarray(edges[i], end));
      expect(difference(convert(pieces, fromHz, toHz), convert([samples], fromHz, toHz))).toBe(0);
    }),
    { numRuns: 60 },
  );
});

test('a reader may change its rate without a jump', () => {
  const queue = new SampleQueue(16_000);
  queue.push(tone(400, 16_000, 1));
  queue.read(new Int16Array(1600), 16_000);
  for (const rateHz of [8000, 48_000, 16_000, 8000]) {
    const frame = new Int16Array(rateHz / 10);
    queue.read(frame, rateHz);
    expect(difference(frame, tone(400, rateHz, 0.1))).toBeLessThanOrEqual(2);
  }
});

test('a writer may change its rate, and no time is lost', () => {
  let length = 0;
  const converter = new RateConverter(16_000, (samples) => (length += samples.length));
  for (const rateHz of [8000, 48_000, 16_000, 8000]) feed(converter, tone(400, rateHz, 1), rateHz);
  converter.flush();
  expect(length).toBe(4 * 16_000);
});

test('the kernel refuses what does not fit its workspace', () => {
  expect([
    kernel.resample(0, 8000, 0, 1),
    kernel.resample(8000, -1, 0, 1),
    kernel.resample(8000, 16_000, 16_000, 1),
    kernel.resample(8000, 16_000, 0, 8193),
    kernel.resample(768_000, 8000, 0, 8192),
    kernel.mixAdd(-1),
    kernel.mixTake(8193),
  ]).toEqual(Array(7).fill(0));
});

import { expect, test } from 'vitest';
import { LiveQueue } from '../../../streaming/io/live-queue.js';
import { feed, noise, pull, tone } from '../../support/sound.js';

test('in step, frames pass untouched and at once', () => {
  const queue = new LiveQueue();
  for (let seed = 0; seed < 200; seed++) {
    queue.write(noise(160, seed), 8000);
    expect(pull(queue, 8000)).toEqual(noise(160, seed));
  }
});

test.each([200, -200, 2000])('a writer whose clock is off by %i ppm adds no delay in half an hour', (ppm) => {
  const queue = new LiveQueue();
  const piece = tone(400, 8000, 0.01);
  let [written, gaps, mostMs] = [0, 0, 0];
  for (let nowMs = 0; nowMs < 1_800_000; nowMs += 20) {
    for (; written * 10 < nowMs * (1 + ppm / 1e6); written++) queue.write(piece, 8000);
    if (!pull(queue, 8000)) gaps++;
    mostMs = Math.max(mostMs, queue.durationMs);
  }
  expect(mostMs).toBeLessThanOrEqual(40);
  // A slow writer is 360 ms short by then, which takes 18 frames to make up.
  expect(gaps).toBeLessThanOrEqual(ppm < 0 ? 20 : 1);
});

test('the delay that a burst leaves is cut without a click', () => {
  const queue = new LiveQueue();
  const samples = tone(130, 8000, 6);
  queue.write(samples.subarray(0, 1600), 8000);
  const heard = [];
  for (let at = 1600; at < samples.length; at += 160) {
    queue.write(samples.subarray(at, at + 160), 8000);
    heard.push(...pull(queue, 8000));
  }
  expect(queue.durationMs).toBe(10);
  // The tone itself moves by up to 817 a sample.
  expect(Math.max(...heard.slice(1).map((sample, i) => Math.abs(sample - heard[i])))).toBeLessThan(1200);
});

test('a reader that comes back hears nothing stale', () => {
  const queue = new LiveQueue();
  feed(queue, noise(80_000), 8000);
  expect(pull(queue, 8000)).toEqual(noise(80_000).subarray(-160));
  expect(pull(queue, 8000)).toBeUndefined();
});

import { expect, onTestFinished, test, vi } from 'vitest';
import { Turnstile } from '../../../streaming/threads/local-host.js';

test('tasks start in order as places come free, by ending, failing or taking too long', async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const turnstile = new Turnstile(2, 100);
  const started = [];
  const results = Array.from({ length: 7 }, () =>
    turnstile.run(() => new Promise((resolve, reject) => started.push({ resolve, reject }))).catch(String),
  );
  const countAfter = (ms) => vi.advanceTimersByTimeAsync(ms).then(() => started.length);

  expect(await countAfter(0)).toBe(2);
  started[0].resolve('done');
  started[1].reject('failed');
  expect(await countAfter(99)).toBe(4);
  expect(await countAfter(1)).toBe(6);
  started[2].resolve('late');
  expect(await countAfter(1)).toBe(6);
  expect(await Promise.all(results.slice(0, 3))).toEqual(['done', 'failed', 'late']);
});

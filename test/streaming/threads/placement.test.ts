import { expect, test } from 'vitest';
import { LoadMeter } from '../../../streaming/runtime/real-clock.js';
import { chooseHost } from '../../../streaming/threads/placement.js';

function spread(calls, threads, loadOfCall = 0) {
  const hosts = [];
  for (let call = 0; call < calls; call++) {
    const host = chooseHost(hosts, threads) ?? hosts[hosts.push({ callCount: 0, load: 0 }) - 1];
    host.load = ++host.callCount * loadOfCall;
  }
  return hosts.map(({ callCount }) => callCount);
}

test('a thread is filled before the next starts, and full ones share evenly', () => {
  expect(spread(100, 8)).toEqual([100]);
  expect(spread(600, 8)).toEqual([250, 250, 100]);
  expect(spread(1000, 2)).toEqual([500, 500]);
  expect(spread(1000, 1)).toEqual([1000]);
});

test('costly calls spread sooner', () => {
  expect(spread(50, 8, 1 / 64)).toEqual([20, 20, 10]);
});

test('the load is the busy share of the last second, and 0 once the ticks stop', () => {
  const meter = new LoadMeter();
  for (let atMs = 0; atMs < 3100; atMs += 20) meter.add(atMs, atMs + 5);
  expect(meter.loadAt(3100)).toBeCloseTo(0.25);
  expect(meter.loadAt(6000)).toBe(0);
});

import { expect, test } from 'vitest';
import { LoadMeter } from '../../../streaming/runtime/load-meter.js';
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
  expect(spread(1600, 8)).toEqual([750, 750, 100]);
  expect(spread(3000, 2)).toEqual([1500, 1500]);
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

/** A thread on which each active call costs this share of the time. */
function thread(loadPerCall) {
  const meter = new LoadMeter();
  let nowMs = 0;
  return Object.assign(meter, {
    run(ms, stallMs = 0) {
      for (const endMs = nowMs + ms; nowMs < endMs; nowMs += 5 + stallMs, stallMs = 0)
        meter.add(nowMs, nowMs + 5 * loadPerCall * meter.activeCalls + stallMs);
    },
    isFull: () => meter.isFullAt(nowMs),
  });
}

test.each([1, 5])('calls that come %i every 10 ms are refused before the thread is full', (count) => {
  const meter = thread(1 / 2500);
  for (let step = 0; step < 3000; step++) {
    for (let call = 0; call < count; call++) if (!meter.isFull()) meter.calls++;
    meter.run(10);
    meter.activeCalls = meter.calls;
  }
  expect(meter.calls / 2500).toSatisfy((load) => load > 0.8 && load < 0.9);
  meter.activeCalls = meter.calls -= 200;
  expect(meter.isFull()).toBe(false);
});

test('calls that still ring count, and one stall does not', () => {
  const meter = thread(0.01);
  meter.calls = meter.activeCalls = 50;
  meter.run(3000);
  meter.run(10, 1500);
  expect(meter.isFull()).toBe(false);
  meter.calls = 90;
  expect(meter.isFull()).toBe(true);
});

test('a load is light until it passes a quarter, and then has to fall well below that', () => {
  const meter = thread(1 / 100);
  const verdicts = [24, 26, 20, 17, 24].map((calls) => {
    meter.activeCalls = calls;
    meter.run(2100);
    return meter.isLight;
  });
  expect(verdicts).toEqual([true, false, false, true, true]);
});

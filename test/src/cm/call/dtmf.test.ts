import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Tones } from '../../../../src/cm/call/dtmf.js';
import { refusal } from '../../../support/bare-manager.js';
import { fc } from '../../../support/random.js';

beforeEach(() => vi.useFakeTimers({ now: 0 }));
afterEach(() => vi.useRealTimers());

/** `ack` does what a handler would about the pending request, if there is one. */
function setUp() {
  const tones = new Tones();
  const log = [];
  for (const name of ['request', 'sending', 'stopped', 'deferred'])
    tones.on(name, (...args) => log.push([name, ...args].join(' ')));
  const ack = () => tones.state % 2 === 1 && tones.acknowledge(tones.event, tones.state === 1 ? 2 : 0);
  return { tones, log, ack };
}

test('a key is signalled as the handler acknowledges it, even if it was let go at once', () => {
  const { tones, log, ack } = setUp();
  tones.start(5);
  tones.stop();
  expect(log).toEqual(['request 5 1']);
  ack();
  ack();
  expect(log).toEqual(['request 5 1', 'sending 5', 'request 5 3', 'stopped false']);
});

test('a dial string has tones, gaps and pauses of the stated lengths', () => {
  const { tones, ack } = setUp();
  const times = [];
  tones.on('request', (event, state) => {
    times.push([Date.now(), event, state]);
    ack();
  });
  tones.dial('1d,#');
  vi.runAllTimers();
  expect(times).toEqual([
    [0, 1, 1],
    [100, 1, 3],
    [200, 15, 1],
    [300, 15, 3],
    [3400, 11, 1],
    [3500, 11, 3],
  ]);
  expect(tones.busy).toBe(false);
});

test('stopping cancels a dial string, and new tones discard deferred ones', () => {
  const { tones, log } = setUp();
  tones.dial('w12');
  expect(tones.deferred).toBe('12');
  tones.dial('p1');
  tones.stop();
  vi.runAllTimers();
  expect([tones.deferred, log.slice(3)]).toEqual(['', ['sending p1', 'stopped true']]);
});

test('closing says that the tones have stopped, and leaves no timer', () => {
  const { tones, log } = setUp();
  tones.dial('p1');
  tones.close();
  expect([log, vi.getTimerCount()]).toEqual([['sending p1', 'stopped true'], 0]);
});

test('wrong requests are refused', () => {
  const { tones } = setUp();
  const refuses = (action, error) => expect(action).toThrow(expect.objectContaining(refusal(error)));
  refuses(() => tones.start(16), 'InvalidArgument');
  refuses(() => tones.dial('12e'), 'InvalidArgument');
  refuses(() => tones.dial('1'.repeat(257)), 'InvalidArgument');
  refuses(() => tones.acknowledge(0, 0), 'InvalidArgument');
  tones.start(1);
  refuses(() => tones.acknowledge(2, 2), 'InvalidArgument');
  refuses(() => tones.dial('1'), 'ServiceBusy');
});

test('tones never overlap, and always come to an end', () => {
  const step = fc.oneof(
    fc.constantFrom(['stop'], ['ack'], ['ack']),
    fc.tuple(fc.constant('start'), fc.nat(16)),
    fc.tuple(fc.constant('dial'), fc.stringMatching(/^[12#pw]{0,4}$/)),
    fc.tuple(fc.constant('wait'), fc.constantFrom(50, 100, 3000)),
  );
  fc.assert(
    fc.property(fc.array(step, { size: 'medium' }), (steps) => {
      const { tones, log, ack } = setUp();
      const actions = { ack, wait: (ms) => vi.advanceTimersByTime(ms) };
      for (const [name, argument] of [...steps, ['stop'], ['ack'], ['ack']]) {
        const before = log.length;
        try {
          (actions[name] ?? tones[name].bind(tones))(argument);
        } catch (error) {
          expect([error.name, log.length]).toEqual(['BusError', before]);
        }
      }
      const only = (pattern) =>
        log
          .filter((line) => pattern.test(line))
          .map((line) => `${line};`)
          .join('');
      expect(only(/^request/)).toMatch(/^(request (\d+) 1;request \2 3;)*$/);
      expect(only(/^s/)).toMatch(/^(sending [^;]+;stopped \w+;)*$/);
      expect([tones.busy, vi.getTimerCount()]).toEqual([false, 0]);
    }),
  );
});

test.each([
  [undefined, 5000],
  [250, 250],
])('with a limit of %s, a key that is never let go ends after %i ms', (limitMs, expectedMs) => {
  const tones = new Tones(limitMs);
  tones.start(5);
  tones.acknowledge(5, 2);
  vi.runAllTimers();
  expect([Date.now(), tones.state]).toEqual([expectedMs, 3]);
  tones.acknowledge(5, 0);
  expect(tones.busy).toBe(false);
});

import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { RingBack } from '../../../streaming/io/device/ring-back.js';
import { amplitudeOf, tone } from '../../support/sound.js';

beforeEach(() => vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'performance'] }));
afterEach(() => vi.useRealTimers());

/** `listen` lets time pass while the call gives `frame` every 20 ms, and says what the speaker got, in ms. */
function setUp() {
  let played;
  const ringBack = new RingBack({
    write(frame, rateHz) {
      const kind = [425, 1000].find((hz) => amplitudeOf(frame, hz, rateHz) > 2000) ?? 'silence';
      played[kind] = (played[kind] ?? 0) + (1000 * frame.length) / rateHz;
    },
    close() {},
  });
  const listen = (durationMs, frame?) => {
    played = {};
    for (let ms = 0; ms < durationMs; ms += 20) {
      if (frame) ringBack.write(frame, 8000);
      vi.advanceTimersByTime(20);
    }
    return played;
  };
  return { ringBack, listen };
}

test('the tone sounds for one second in five, and only while the far end rings', () => {
  const { ringBack, listen } = setUp();
  expect(listen(1000)).toEqual({});
  ringBack.setRinging(true);
  expect(listen(10_000)).toEqual({ 425: 2000, silence: 8000 });
  ringBack.setRinging(false);
  expect(listen(1000, new Int16Array(160))).toEqual({ silence: 1000 });
  ringBack.setRinging(true);
  ringBack.close();
  expect(vi.getTimerCount()).toBe(0);
});

test('early media takes its place, pauses and all, unless it is only silence', () => {
  const { ringBack, listen } = setUp();
  const [silence, theirs] = [new Int16Array(160), tone(1000, 8000, 0.02)];
  ringBack.setRinging(true);
  expect(listen(5000, silence)).toEqual({ 425: 1000, silence: 4000 });
  expect(listen(1000, theirs)).toEqual({ 1000: 1000 });
  expect(listen(5000, silence)).toEqual({ silence: 5000 });
  expect(listen(5000, silence)[425]).toBe(1000);
});

import { expect, test } from 'vitest';
import { compare, EnvelopeTap } from '../../../cli/selftest/envelope.js';

const tone = (ms) => (ms < 0 || ms >= 2000 ? 0 : 8000 * Math.sin((2 * Math.PI * 440 * ms) / 1000));
const speech = (ms) => tone(ms) * Math.abs(Math.sin(ms / 70) * Math.sin(ms / 190));

/** The envelope of `sound`, taken in 20 ms frames from time 0 on. */
function envelopeOf(side, rateHz, sound, lengthMs) {
  let nowMs = 0;
  const tap = new EnvelopeTap(side, () => 1e6 + nowMs);
  for (let fromMs = 0; fromMs < lengthMs; fromMs += 20) {
    nowMs = side === 'mouth' ? fromMs + 20 : fromMs;
    tap.write(
      Int16Array.from({ length: rateHz / 50 }, (_, n) => sound(fromMs + (1000 * n) / rateHz)),
      rateHz,
    );
  }
  return tap.envelope;
}

test.each([
  [speech, 44],
  [speech, 380],
  [tone, 56],
])('the delay is found on the signal (%#)', (sound, delayMs) => {
  const heard = envelopeOf('ear', 48_000, (ms) => sound(ms - delayMs), 2500);
  const found = compare(envelopeOf('mouth', 8000, sound, 2000), heard);
  expect(found.delayMs).toBe(delayMs);
  expect(found.likeness).toBeGreaterThan(0.98);
});

test('silence, or a faint hiss, is not what was spoken', () => {
  const spoken = envelopeOf('mouth', 8000, speech, 2000);
  expect(
    compare(
      spoken,
      envelopeOf('ear', 8000, () => 0, 2500),
    ).likeness,
  ).toBe(0);
  expect(
    compare(
      spoken,
      envelopeOf('ear', 8000, (ms) => tone(ms) / 30, 2500),
    ).likeness,
  ).toBeLessThan(0.3);
  expect(
    compare(
      envelopeOf('mouth', 8000, () => 0, 2000),
      spoken,
    ),
  ).toBeUndefined();
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { promptOf } from '../../phone/hearing/prompt.js';
import { recognise, spectraOf } from '../support/hearing.js';
import { joined, noise, tone } from '../support/sound.js';

const silence = (seconds) => new Int16Array(8000 * seconds);
const tune = (notes, amplitude = 8000) =>
  joined(notes.map((hz) => (hz ? tone(hz, 8000, 0.3, amplitude) : silence(0.3))));
const learn = (samples) => promptOf({ rateHz: 8000, chunks: [samples] });
const find = async (wanted, ...heard) =>
  recognise(await learn(wanted), spectraOf([{ samples: joined(heard), rateHz: 8000 }]));

test('a tune is found where it starts, at any gain, and not with one note changed', async () => {
  const notes = fc.uniqueArray(
    fc.integer({ min: 2, max: 14 }).map((step) => 200 * step),
    { minLength: 4, maxLength: 4 },
  );
  const trial = fc.asyncProperty(
    notes,
    fc.nat(2),
    fc.nat(4000),
    fc.integer({ min: 500, max: 30_000 }),
    async ([wrong, ...right], place, lead, amplitude) => {
      const [before, after] = [new Int16Array(lead), silence(0.1)];
      expect(
        Math.abs((await find(tune(right), before, tune(right, amplitude), after)) - lead / 8),
      ).toBeLessThanOrEqual(30);
      expect(
        await find(tune(right), before, tune(right.with(place, wrong), amplitude), after),
      ).toBeUndefined();
    },
  );
  await fc.assert(trial, { seed: 1, numRuns: 12 });
});

test.each([
  ['a steady tone', tune([425, 425, 425, 425, 425, 425])],
  ['its first half', tune([425, 0, 0, 0, 0])],
  ['silence', silence(2)],
  ['noise', noise(16_000)],
])('a busy tone is not heard in %s', async (_name, heard) => {
  const busy = tune([425, 0, 425, 0]);
  expect(await find(busy, busy)).toBeDefined();
  expect(await find(busy, heard)).toBeUndefined();
});

test('silence cannot be listened for', async () => {
  await expect(learn(silence(1))).rejects.toThrow('less than 100 ms of sound');
});

import { expect, test } from 'vitest';
import { l16 } from '../../../streaming/codecs/l16.js';
import { bytesOf, openCoder } from '../../support/coding.js';
import { fc } from '../../support/random.js';

test('L16 is big-endian and loses nothing', () => {
  const { encode, decode } = openCoder(l16(16000));
  fc.assert(
    fc.property(fc.int16Array({ maxLength: 40, size: 'max' }), (samples) => {
      expect(encode(samples)).toEqual(bytesOf(samples.slice()).swap16());
      expect(decode(encode(samples))).toEqual(samples);
    }),
  );
});

test('L16 offers only packet times that need no IP fragments', () => {
  expect([8000, 16000, 48000].map((rateHz) => l16(rateHz).packetTimesMs.at(-1))).toEqual([60, 40, 10]);
});

import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { ByteReader } from '../../../streaming/io/byte-reader.js';
import { bytesOf } from '../../../streaming/io/samples.js';
import { formatOfStream } from '../../../streaming/io/signatures.js';
import { fc } from '../../support/random.js';
import { noise, tone } from '../../support/sound.js';

const formatOf = (...chunks) => formatOfStream(new ByteReader(Readable.from(chunks)));

test('no tone or noise is taken for frames of MP3 or AAC', async () => {
  const level = fc.integer({ min: 1, max: 32_767 });
  const sound = fc.oneof(
    fc.tuple(fc.integer({ min: 1, max: 79 }), level).map(([hz, peak]) => tone(50 * hz, 8000, 0.5, peak)),
    fc
      .tuple(fc.integer(), fc.nat(15))
      .map(([seed, shift]) => noise(4000, seed).map((sample) => sample >> shift)),
  );
  await fc.assert(
    fc.asyncProperty(sound, async (samples) => (await formatOf(bytesOf(samples))) === undefined),
  );
});

test('frames of MP3 are found, however they arrive', async () => {
  // 128 kbit/s at 44.1 kHz.
  const frame = Buffer.concat([Buffer.from('fffb9000', 'hex'), Buffer.alloc(413)]);
  const bytes = Buffer.concat([frame, frame, frame]);
  expect(await formatOf(...[...bytes].map((byte) => Buffer.of(byte)))).toBe('MP3');
  expect(await formatOf(frame, Buffer.alloc(2000))).toBeUndefined();
});

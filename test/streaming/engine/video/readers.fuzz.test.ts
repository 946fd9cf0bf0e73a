import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { InputError } from '../../../../src/util/input-error.js';
import { ByteReader } from '../../../../streaming/io/byte-reader.js';
import { readAnnexB } from '../../../../streaming/io/video/annex-b.js';
import { ivfFrame, ivfHeader, readIvf } from '../../../../streaming/io/video/ivf.js';
import { pictureFormat } from '../../../../streaming/io/video/picture-format.js';
import { fc } from '../../../support/random.js';
import { annexB, fakeFrames } from '../../../support/video.js';

const frames = fakeFrames('H264', 6, { keyEvery: 3, maxBytes: 20 });
const FILES = [
  ['IVF', readIvf, Buffer.concat([ivfHeader('H264', undefined, 6), ...frames.map(ivfFrame)])],
  ['Annex B', readAnnexB, Buffer.concat(frames.map(({ data }) => data))],
];

function readAll(read, bytes, chunkBytes) {
  const count = Math.ceil(bytes.length / chunkBytes);
  const chunks = Array.from({ length: count }, (_, i) =>
    bytes.subarray(i * chunkBytes, (i + 1) * chunkBytes),
  );
  return Readable.from(read(new ByteReader(Readable.from(chunks)))).toArray();
}

test.each(FILES)('%s gives the same frames however it arrives', async (_, read, file) => {
  for (let chunkBytes = 1; chunkBytes < 40; chunkBytes++)
    expect((await readAll(read, file, chunkBytes)).map(({ data }) => data)).toEqual(
      frames.map(({ data }) => data),
    );
});

test.each(FILES)('damaged %s gives frames with times, or an InputError', async (_, read, file) => {
  const changes = fc.array(fc.tuple(fc.nat(file.length - 1), fc.oneof(fc.nat(1), fc.nat(255))));
  await fc.assert(
    fc.asyncProperty(changes, fc.nat(30), async (changed, cut) => {
      const bytes = Buffer.from(file.subarray(0, file.length - cut));
      for (const [at, byte] of changed) bytes[at] = byte;
      const result = await readAll(read, bytes, 50).catch((error) => error);
      expect(result instanceof InputError || result.every(({ timeMs }) => Number.isFinite(timeMs))).toBe(
        true,
      );
    }),
  );
});

test('any parameter set can head a recording', () => {
  fc.assert(
    fc.property(fc.constantFrom(66, 100), fc.uint8Array({ maxLength: 60, size: 'max' }), (profile, rest) => {
      const picture = pictureFormat('H264', annexB(Buffer.of(0x67, profile, ...rest)));
      expect(ivfHeader('H264', picture, 0)).toHaveLength(32);
    }),
  );
});

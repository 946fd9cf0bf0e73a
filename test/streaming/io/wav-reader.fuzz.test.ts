import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { InputError } from '../../../src/util/input-error.js';
import { bytesOf } from '../../../streaming/io/samples.js';
import { readWav } from '../../../streaming/io/wav-reader.js';
import { wavHeader } from '../../../streaming/io/wav-writer.js';
import { fc } from '../../support/random.js';
import { joined, noise } from '../../support/sound.js';

const SAMPLES = noise(100);
const FORMAT = wavHeader(8000, 44).subarray(12, 36);

function chunk(id, body, size = body.length) {
  const header = Buffer.alloc(8, id);
  header.writeUInt32LE(size, 4);
  return Buffer.concat([header, Buffer.from(body)]);
}

const riff = (...parts) => chunk('RIFF', Buffer.concat([Buffer.from('WAVE'), ...parts]));
const data = (size?) => chunk('data', bytesOf(SAMPLES), size);

async function read(file, step = file.length) {
  const pieces = Array.from({ length: Math.ceil(file.length / step) }, (_, i) =>
    file.subarray(i * step, (i + 1) * step),
  );
  const [chunks, warnings] = [[], []];
  const stream = await readWav(Readable.from(pieces), (message) => warnings.push(message));
  for await (const samples of stream.chunks) chunks.push(samples);
  return { samples: joined(chunks), warnings };
}

test.each([
  ['an odd chunk with its pad byte', riff(chunk('bext', 'abc\0', 3), FORMAT, data())],
  ['an odd chunk without it', riff(FORMAT, chunk('note', 'abc'), data())],
  ['a long chunk', riff(chunk('JUNK', Buffer.alloc(5000, 'data')), FORMAT, data())],
  ['a chunk after the audio', riff(FORMAT, data(), chunk('LIST', 'INFOabcd'))],
  ['an ID3 tag after the file', Buffer.concat([riff(FORMAT, data()), Buffer.from('ID3\x04\0\0\0\0\0\0')])],
  ['a length of 4 GiB', riff(FORMAT, data(0xffff_ffff))],
  ['a length of 2 GiB', riff(FORMAT, data(0x8000_0000))],
  ['lengths never filled in', Buffer.concat([wavHeader(8000, 44), bytesOf(SAMPLES)])],
])('%s is read exactly, however it arrives', async (_, file) => {
  for (const step of [1, 7, file.length])
    expect(await read(file, step)).toEqual({ samples: SAMPLES, warnings: [] });
});

test.each([
  ['at the top', (sample) => (sample << 16) | 0x100],
  ['at the bottom, as arecord puts them', (sample) => (sample << 8) | 1],
  ['at the bottom, with no sign above', (sample) => (sample << 8) & 0xff_ffff],
])('24 bits in 4 bytes are read %s', async (_, store) => {
  const format = Buffer.from(FORMAT);
  format.writeUInt16LE(4, 20);
  format.writeUInt16LE(24, 22);
  const file = riff(format, chunk('data', Buffer.from(Int32Array.from(SAMPLES, store).buffer)));
  expect(await read(file)).toEqual({ samples: SAMPLES, warnings: [] });
});

test('tags after no audio are not played', async () => {
  expect((await read(riff(FORMAT, chunk('data', ''), chunk('LIST', 'INFOabcd')))).samples).toHaveLength(0);
});

test('a wrong length is reported', async () => {
  expect((await read(riff(FORMAT, data(300)))).warnings).toEqual([
    'it is 100 bytes shorter than its header says',
  ]);
  expect((await read(riff(FORMAT, data(100)))).warnings).toEqual([expect.stringContaining('goes on past')]);
});

test.each([
  ['it is empty', Buffer.alloc(0)],
  ['ends before its audio', riff(FORMAT)],
  ['before its format chunk', riff(data(), FORMAT)],
  ['cut short', riff(chunk('fmt ', 'ab'), data())],
  ['0 channels', riff(Buffer.from(FORMAT).fill(0, 10, 12), data())],
  ['sample rate', riff(Buffer.from(FORMAT).fill(0, 12, 16), data())],
  ['first 1000 chunks', riff(FORMAT, Buffer.alloc(10_000))],
])('a damaged file is refused: %s', async (message, file) => {
  await expect(read(file, 64)).rejects.toThrow(message);
});

test('any damage gives either samples or an InputError', async () => {
  const extensible = Buffer.from(
    'feff0200401f000080bb00000600180016001800030000000100000000001000800000aa00389b71',
    'hex',
  );
  const seeds = fc.constantFrom(
    riff(FORMAT, data()),
    riff(chunk('fmt ', extensible), chunk('fact', 'abcd'), data()),
    Buffer.concat([wavHeader(8000, 2 ** 33), bytesOf(SAMPLES)]),
    Buffer.concat([Buffer.from('RIFX'), riff(FORMAT, data()).subarray(4)]),
  );
  const edits = fc.array(fc.tuple(fc.nat(90), fc.oneof(fc.nat(8), fc.nat(255))), { maxLength: 4 });
  await fc.assert(
    fc.asyncProperty(
      seeds,
      edits,
      fc.nat(400),
      fc.integer({ min: 5, max: 300 }),
      async (seed, changes, end, step) => {
        const file = Buffer.from(seed.subarray(0, end));
        for (const [at, value] of changes) file[at] = value;
        const outcome = await read(file, step).catch((error) => error);
        if (outcome instanceof Error) expect(outcome).toBeInstanceOf(InputError);
        else expect(outcome.samples.length).toBeLessThan(file.length);
      },
    ),
  );
});

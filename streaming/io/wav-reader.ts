import { InputError } from '../../src/util/input-error.js';
import { ByteReader } from './byte-reader.js';
import type { BlockDecoder } from './sample-encodings.js';
import type { SampleStream } from './samples.js';
import { formatOfHeader, WAV } from './signatures.js';
import { EXTENSIBLE_BYTES, parseWavFormat, type WavFormat } from './wav-format.js';

// | RIFF, RIFX, RF64 or BW64 | size | WAVE | and then chunks: | id | size | body | a pad byte if size is odd |
const FILE_HEADER_BYTES = 12;
const CHUNK_HEADER_BYTES = 8;
/** EBU Tech 3306: `ds64` starts with the 64-bit sizes of the file and of its data. */
const DS64_BYTES = 16;
const MAX_CHUNKS = 1000;

/** What programs put in place of a size when they write to a pipe: 4 GiB, or just about 2 GiB. */
function isPlaceholder(size: number): boolean {
  return size === 0xffff_ffff || (size >= 0x7fff_0000 && size <= 0x8000_0000);
}

async function skipChunk(reader: ByteReader, size: number, alreadyRead: number): Promise<void> {
  await reader.skip(size - alreadyRead);
  // Some writers leave the pad byte out, and then the next id starts here.
  if (size % 2 === 1 && !/^\w[\w ]{3}$/.test((await reader.peek(4)).toString('latin1'))) await reader.skip(1);
}

async function readHeader(reader: ByteReader): Promise<{ format: WavFormat; dataBytes: number }> {
  const start = await reader.read(FILE_HEADER_BYTES);
  const signature = start.toString('latin1');
  if (signature === '') throw new InputError('it is empty');
  if (formatOfHeader(start) !== WAV) throw new InputError('it is not WAV');
  const little = !signature.startsWith('RIFX');
  const sizeIn = (header: Buffer): number => (little ? header.readUInt32LE(4) : header.readUInt32BE(4));

  let format: WavFormat | undefined;
  let longDataBytes = 0;
  for (let chunks = 0; chunks < MAX_CHUNKS; chunks++) {
    const header = await reader.read(CHUNK_HEADER_BYTES);
    if (header.length < CHUNK_HEADER_BYTES) throw new InputError('it ends before its audio begins');
    const id = header.toString('latin1', 0, 4);
    const size = sizeIn(header);
    if (id === 'data') {
      if (!format) throw new InputError('its audio comes before its format chunk');
      // A size of 0 is true only if the file's own size has been filled in and counts further chunks.
      const finished = sizeIn(start) + 8 > reader.position && !isPlaceholder(sizeIn(start));
      const unknown = isPlaceholder(size) || (size === 0 && !finished);
      return { format, dataBytes: unknown ? longDataBytes || Infinity : size };
    }
    const body = await reader.read(Math.min(size, EXTENSIBLE_BYTES));
    if (id === 'fmt ') format = parseWavFormat(body, little);
    if (id === 'ds64' && body.length >= DS64_BYTES)
      longDataBytes = Math.max(0, Number(body.readBigInt64LE(8)));
    await skipChunk(reader, size, body.length);
  }
  throw new InputError(`it has no audio in its first ${MAX_CHUNKS} chunks`);
}

/** `dataBytes` may be `Infinity`. */
export async function* readSamples(
  reader: ByteReader,
  format: BlockDecoder,
  dataBytes: number,
  warn: (message: string) => void,
): AsyncGenerator<Int16Array> {
  const end = reader.position + dataBytes;
  for (;;) {
    const blocks = await reader.readUnits(format.blockBytes, end - reader.position);
    if (blocks.length === 0) break;
    yield format.decode(blocks);
  }
  if (dataBytes === Infinity) return;

  await reader.skip(end - reader.position);
  if (reader.position < end) return warn(`it is ${end - reader.position} bytes shorter than its header says`);
  const after = (await reader.peek(CHUNK_HEADER_BYTES)).toString('latin1');
  if (after.length === CHUNK_HEADER_BYTES && !/^.?[\w ]{3}/s.test(after))
    warn('it goes on past the length in its header, and the rest is not played');
}

/**
 * Reads a WAV header, and then the samples on demand. `warn` hears of a length that turns out to be wrong.
 * @throws InputError for a damaged header, and ForeignFormat for compressed audio.
 */
export async function readWav(
  bytes: AsyncIterable<Buffer>,
  warn: (message: string) => void,
): Promise<SampleStream> {
  const reader = new ByteReader(bytes);
  const { format, dataBytes } = await readHeader(reader);
  return { rateHz: format.rateHz, chunks: readSamples(reader, format, dataBytes, warn) };
}

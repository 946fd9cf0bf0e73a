import { close, constants, open, read } from 'node:fs';
import { Socket } from 'node:net';
import { resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import { InputError } from '../../src/util/input-error.js';
import { log } from '../../src/util/log.js';
import { ByteReader } from './byte-reader.js';
import { assumeRate, headerlessOf, isNameless } from './headerless.js';
import { monoDecoder, type Encoding } from './sample-encodings.js';
import type { SampleStream } from './samples.js';
import { formatOfHeader, formatOfStream, SIGNATURE_BYTES, WAV } from './signatures.js';
import { ForeignFormat } from './wav-format.js';
import { readSamples, readWav } from './wav-reader.js';

const READ_BYTES = 32 * 1024;

/** Containers that hold their own audio. Playlists and the like, which name other files or hosts, are left out. */
const FORMATS =
  'aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,g722,g729,gsm,matroska,mov,mp3,mpeg,mpegts,nistsphere,ogg,sox,tta,voc,w64,wav,wv';
const UNKNOWN = 'not WAV';
const NAMING_HINT = 'a file with no header is known by its name, such as .ulaw, .alaw, .sln or .sln16';

export interface DecodeOptions {
  /** Of a file that says its rate neither in a header nor in its name. */
  readonly rateHz?: number;
  readonly readBytes?: number;
}

/**
 * The first audio track of a file, or of bytes, as mono WAV, until `signal` aborts. `format` is for errors.
 * @throws InputError when ffmpeg is missing or fails.
 */
async function* decodeWithFfmpeg(
  from: string | ByteReader,
  format: string,
  signal: AbortSignal,
): AsyncGenerator<Buffer> {
  const { startProgram } = await import('./program.js');
  signal.throwIfAborted();
  const [protocol, place] = typeof from === 'string' ? ['file', resolve(from)] : ['pipe', '0'];
  const input = ['-protocol_whitelist', protocol, '-format_whitelist', FORMATS, '-i', `${protocol}:${place}`];
  const output = ['-map', '0:a:0', '-ac', '1', '-c:a', 'pcm_s16le', '-f', 'wav', 'pipe:1'];
  const ffmpeg = startProgram('ffmpeg', ['-nostdin', ...input, ...output]);
  signal.addEventListener('abort', () => ffmpeg.kill());
  // If it stops reading, it says why.
  if (typeof from !== 'string') pipeline(from, ffmpeg.child.stdin).catch(() => undefined);

  yield* ffmpeg.child.stdout as AsyncIterable<Buffer>;
  const reason = await ffmpeg.ended;
  if (!reason) return;
  const trouble =
    ffmpeg.child.pid === undefined
      ? 'which needs ffmpeg: install that, or convert the file to PCM WAV'
      : `and ffmpeg cannot decode it: ${reason.replace(/^ffmpeg: /, '')}`;
  throw new InputError(`it is ${format}, ${trouble}${format === UNKNOWN ? `; ${NAMING_HINT}` : ''}`);
}

function warnAbout(path: string): (message: string) => void {
  return (message) => log.io.warn(`${path}: ${message}`);
}

function readHeaderless(reader: ByteReader, encoding: Encoding, rateHz: number): SampleStream {
  return { rateHz, chunks: readSamples(reader, monoDecoder(encoding), Infinity, () => undefined) };
}

/** Reads what needs no other program. A header counts before the name. @throws ForeignFormat for the rest. */
async function readNamed(
  reader: ByteReader,
  path: string,
  rateHz: number | undefined,
): Promise<SampleStream> {
  const warn = warnAbout(path);
  const named = headerlessOf(path);
  const start = await reader.peek(SIGNATURE_BYTES);
  if (start.length === 0) throw new InputError('it is empty');
  // Quiet mu-law is full of what looks like the start of an MP3 frame.
  const format = named && !isNameless(path) ? formatOfHeader(start) : await formatOfStream(reader);
  if (format === WAV) return readWav(reader, warn);
  if (format || !named) throw new ForeignFormat(format ?? UNKNOWN);
  return readHeaderless(reader, named.encoding, named.rateHz ?? rateHz ?? assumeRate(path, warn));
}

/** A file's bytes, as they are asked for. A stream takes 2 ms longer to start, and a first packet waits for this. */
async function* readPieces(path: string, pieceBytes: number): AsyncGenerator<Buffer, void> {
  const fd = await promisify(open)(path, 'r');
  try {
    for (;;) {
      const piece = Buffer.allocUnsafe(pieceBytes);
      const { bytesRead } = await promisify(read)(fd, piece, 0, pieceBytes, null);
      if (bytesRead === 0) return;
      yield piece.subarray(0, bytesRead);
    }
  } finally {
    close(fd, () => undefined);
  }
}

/** Decodes a file bit by bit, with ffmpeg if it is compressed. It stays open until `signal` aborts. */
export async function decodeFile(
  path: string,
  signal: AbortSignal,
  { rateHz, readBytes = READ_BYTES }: DecodeOptions = {},
): Promise<SampleStream> {
  const pieces = readPieces(path, readBytes);
  signal.addEventListener('abort', () => void pieces.return());
  // To be closed is not to have reached the end, which might be reported as too early.
  const next = (): ReturnType<typeof pieces.next> => {
    signal.throwIfAborted();
    return pieces.next();
  };
  try {
    return await readNamed(new ByteReader({ [Symbol.asyncIterator]: () => ({ next }) }), path, rateHz);
  } catch (error) {
    void pieces.return();
    if (!(error instanceof ForeignFormat)) throw error;
    return readWav(decodeWithFfmpeg(path, error.message, signal), warnAbout(path));
  }
}

/** Decodes what comes through a named pipe, once its writer has begun. */
export async function decodePipe(
  path: string,
  signal: AbortSignal,
  { rateHz }: DecodeOptions = {},
): Promise<SampleStream> {
  // As a socket it is polled. As a file it would hold one of Node's few threads for as long as the writer is idle.
  const fd = await promisify(open)(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const bytes = new Socket({ fd, writable: false });
  signal.addEventListener('abort', () => bytes.destroy());
  return readPiped(new ByteReader(bytes), path, rateHz, signal);
}

/** Takes bytes for raw PCM at this rate, unless they begin as a sound file does. */
export async function decodeRaw(
  bytes: AsyncIterable<Buffer>,
  rateHz: number,
  signal: AbortSignal,
): Promise<SampleStream> {
  const reader = new ByteReader(bytes);
  if (await formatOfStream(reader)) return readPiped(reader, 'standard input', rateHz, signal);
  return readHeaderless(reader, 's16le', rateHz);
}

async function readPiped(
  reader: ByteReader,
  name: string,
  rateHz: number | undefined,
  signal: AbortSignal,
): Promise<SampleStream> {
  try {
    return await readNamed(reader, name, rateHz);
  } catch (error) {
    if (!(error instanceof ForeignFormat)) throw error;
    // The header is gone by the time that it shows this.
    if (reader.position > 0)
      throw new InputError(`it is ${error.message}, and WAV in a pipe must be uncompressed`);
    return readWav(decodeWithFfmpeg(reader, error.message, signal), warnAbout(name));
  }
}

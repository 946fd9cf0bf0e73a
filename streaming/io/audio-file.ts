import { constants, createReadStream, open } from 'node:fs';
import { Socket } from 'node:net';
import { promisify } from 'node:util';
import { InputError } from '../../src/util/input-error.js';
import { log } from '../../src/util/log.js';
import { ByteReader } from './byte-reader.js';
import { SampleAligner } from './sample-aligner.js';
import type { SampleStream } from './samples.js';
import { ForeignFormat } from './wav-format.js';
import { hasHeader, readWav } from './wav-reader.js';

const READ_BYTES = 32 * 1024;

function warnAbout(path: string): (message: string) => void {
  return (message) => log.warn(`${path}: ${message}`);
}

/** Decodes a file bit by bit, with ffmpeg unless it is plain WAV. It stays open until `signal` aborts. */
export async function decodeFile(
  path: string,
  signal: AbortSignal,
  readBytes = READ_BYTES,
): Promise<SampleStream> {
  const bytes = createReadStream(path, { highWaterMark: readBytes });
  signal.addEventListener('abort', () => bytes.destroy());
  try {
    return await readWav(bytes, warnAbout(path));
  } catch (error) {
    bytes.destroy();
    if (!(error instanceof ForeignFormat)) throw error;
    const { decodeWithFfmpeg } = await import('./ffmpeg.js');
    return readWav(decodeWithFfmpeg(path, error.message, signal), warnAbout(path));
  }
}

/** Decodes the WAV that comes through a named pipe, once its writer has sent the header. */
export async function decodePipe(path: string, signal: AbortSignal): Promise<SampleStream> {
  // As a socket it is polled. As a file it would hold one of Node's few threads for as long as the writer is idle.
  const fd = await promisify(open)(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const bytes = new Socket({ fd, writable: false });
  signal.addEventListener('abort', () => bytes.destroy());
  return readPipedWav(bytes, path);
}

/** Takes bytes for raw PCM at this rate, unless they begin as a sound file does. */
export async function decodeRaw(bytes: AsyncIterable<Buffer>, rateHz: number): Promise<SampleStream> {
  const reader = new ByteReader(bytes);
  if (await hasHeader(reader)) return readPipedWav(reader, 'standard input');
  async function* chunks(): AsyncGenerator<Int16Array> {
    const aligner = new SampleAligner();
    for await (const chunk of reader) yield aligner.samplesOf(chunk);
  }
  return { rateHz, chunks: chunks() };
}

async function readPipedWav(bytes: AsyncIterable<Buffer>, name: string): Promise<SampleStream> {
  try {
    return await readWav(bytes, warnAbout(name));
  } catch (error) {
    if (!(error instanceof ForeignFormat)) throw error;
    throw new InputError(`it is ${error.message}, and a pipe must carry uncompressed WAV`);
  }
}

import { spawn } from 'node:child_process';
import { constants, createReadStream, open } from 'node:fs';
import { Socket } from 'node:net';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { InputError } from '../../src/util/input-error.js';
import { log } from '../../src/util/log.js';
import { ByteReader } from './byte-reader.js';
import { SampleAligner, type SampleStream } from './samples.js';
import { ForeignFormat } from './wav-format.js';
import { hasHeader, readWav } from './wav-reader.js';

const READ_BYTES = 32 * 1024;

/** Containers that hold their own audio. Playlists and the like, which name other files or hosts, are left out. */
const FORMATS =
  'aac,ac3,aiff,alaw,amr,ape,asf,au,avi,caf,eac3,flac,flv,g722,gsm,matroska,mov,mp3,mpeg,mpegts,mulaw,ogg,sln,tta,voc,w64,wav,wv';
const MAX_COMPLAINT_LENGTH = 300;

/**
 * The first audio track of a file as mono WAV, until `signal` aborts. `format` names the file's format in errors.
 * @throws InputError when ffmpeg is missing or fails.
 */
async function* decodeWithFfmpeg(path: string, format: string, signal: AbortSignal): AsyncGenerator<Buffer> {
  const input = ['-protocol_whitelist', 'file', '-format_whitelist', FORMATS, '-i', `file:${resolve(path)}`];
  const output = ['-map', '0:a:0', '-ac', '1', '-c:a', 'pcm_s16le', '-f', 'wav', 'pipe:1'];
  // Detached, so that Ctrl-C reaches us alone. Should we die, its pipe breaks and ends it.
  const ffmpeg = spawn('ffmpeg', ['-nostdin', '-v', 'error', ...input, ...output], {
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
    killSignal: 'SIGKILL',
    signal,
  });
  const ended = new Promise<NodeJS.ErrnoException | number | null>((done) =>
    ffmpeg.on('error', done).on('close', done),
  );
  let complaint = '';
  ffmpeg.stderr.on(
    'data',
    (text: Buffer) => (complaint = (complaint + text.toString()).slice(0, MAX_COMPLAINT_LENGTH)),
  );
  signal.addEventListener('abort', () => ffmpeg.stdout.destroy());

  yield* ffmpeg.stdout as AsyncIterable<Buffer>;
  const outcome = await ended;
  if (outcome === 0) return;
  if (outcome instanceof Error && outcome.code === 'ENOENT')
    throw new InputError(`it is ${format}, which needs ffmpeg: install that, or convert the file to PCM WAV`);
  const reason = complaint.replace(/^\[.*?\] /, '').split('\n')[0] || String(outcome);
  throw new InputError(`it is ${format}, and ffmpeg cannot decode it: ${reason}`);
}

function warnAbout(path: string): (message: string) => void {
  return (message) => log.io.warn(`${path}: ${message}`);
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

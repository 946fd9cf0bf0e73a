import { spawn } from 'node:child_process';
import { resolve } from 'node:path';
import { InputError } from '../../src/util/input-error.js';

/** Containers that hold their own audio. Playlists and the like, which name other files or hosts, are left out. */
const FORMATS =
  'aac,ac3,aiff,alaw,amr,ape,asf,au,avi,caf,eac3,flac,flv,g722,gsm,matroska,mov,mp3,mpeg,mpegts,mulaw,ogg,sln,tta,voc,w64,wav,wv';
const MAX_COMPLAINT_LENGTH = 300;

/**
 * The first audio track of a file as mono WAV, until `signal` aborts. `format` names the file's format in errors.
 * @throws InputError when ffmpeg is missing or fails.
 */
export async function* decodeWithFfmpeg(
  path: string,
  format: string,
  signal: AbortSignal,
): AsyncGenerator<Buffer> {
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

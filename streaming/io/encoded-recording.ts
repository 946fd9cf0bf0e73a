// Recordings that ffmpeg writes.
import { resolve } from 'node:path';
import { InputError } from '../../src/util/input-error.js';
import type { ClosableSink } from './ends.js';
import { TELEPHONE_RATE_HZ } from './headerless.js';
import { startProgram, type Program } from './program.js';
import { recordToPipe } from './pipe-recording.js';
import { wavHeader } from './wav-writer.js';

/** How long ffmpeg may take to finish a file once it has all the audio. */
const FINISH_MS = 10_000;

/** The output options that have been seen to work. */
const proven = new Set<string>();

function startEncoder(path: string, options: readonly string[]): Program {
  const input = ['-nostdin', '-f', 'wav', '-ignore_length', '1', '-i', 'pipe:0'];
  const program = startProgram('ffmpeg', [...input, ...options, '-y', `file:${resolve(path)}`]);
  // If it stops reading, it says why.
  program.child.stdin.on('error', () => undefined);
  return program;
}

/** @throws InputError unless ffmpeg is there, and has this encoder. */
export async function checkEncoder(options: readonly string[], rateHz = TELEPHONE_RATE_HZ): Promise<void> {
  if (proven.has(options.join())) return;
  const { child, ended } = startEncoder('/dev/null', options);
  child.stdin.end(Buffer.concat([wavHeader(rateHz, Infinity), Buffer.alloc(4096)]));
  const reason = await ended;
  if (reason) throw new InputError(`${reason}; a .wav file needs no other program`);
  proven.add(options.join());
}

/** Records at one rate: the one given, or else that of the first frame. Should we die, ffmpeg still finishes the file. */
export function recordEncoded(
  path: string,
  options: readonly string[],
  rateHz: number | undefined,
  problem: (message: string) => void,
): ClosableSink {
  const program = startEncoder(path, options);
  const ended = program.ended.then(
    (reason) => reason && problem(`cannot go on recording to ${path}: ${reason}`),
  );
  let pipe: ClosableSink | undefined;
  function begin(firstHz: number): ClosableSink {
    program.child.stdin.write(wavHeader(rateHz ?? firstHz, Infinity));
    return recordToPipe(path, program.child.stdin, rateHz ?? firstHz, problem, FINISH_MS);
  }
  return {
    rateHz,
    write: (frame, frameRateHz) => (pipe ??= begin(frameRateHz)).write(frame, frameRateHz),
    async close() {
      await (pipe ??= begin(TELEPHONE_RATE_HZ)).close();
      const timer = setTimeout(() => program.kill(), FINISH_MS);
      await ended;
      clearTimeout(timer);
    },
  };
}

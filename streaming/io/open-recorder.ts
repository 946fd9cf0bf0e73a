import { close, constants, createWriteStream, fstat, fstatSync, ftruncate, open } from 'node:fs';
import { Socket } from 'node:net';
import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { isatty } from 'node:tty';
import { promisify } from 'node:util';
import { InputError } from '../../src/util/input-error.js';
import { identityOf, reasonOf, type ClosableSink, type Listener } from './ends.js';
import { PcmOutput } from './pcm-output.js';
import { Recording } from './recording.js';
import { wavHeader } from './wav-writer.js';

/** The rate of a pipe, unless one is chosen: its reader has to know before the call does. */
export const PIPE_RATE_HZ = 16_000;
/** How long closing waits for a pipe's reader to take what is left. */
const LINGER_MS = 2000;
const STDOUT = 1;

/** The identities of the files being recorded to. */
const recording = new Set<string>();
let stdoutTaken = false;

function recordToPipe(name: string, pipe: Writable, rateHz: number, listener: Listener): ClosableSink {
  const output = new PcmOutput(rateHz);
  output.once('overrun', () => listener.problem(`audio is missing from ${name}: its reader is too slow`));
  pipe.on('error', (error) => {
    if (!output.destroyed) listener.problem(`cannot go on recording to ${name}: ${reasonOf(error)}`);
    output.destroy();
  });
  output.pipe(pipe);
  return {
    rateHz,
    write: (frame, frameRateHz) => output.write(frame, frameRateHz),
    async close() {
      output.close();
      const signal = AbortSignal.timeout(LINGER_MS);
      await finished(pipe, { readable: false, signal }).catch(() => {
        if (signal.aborted) listener.problem(`the end is missing from ${name}: its reader has stopped`);
      });
      output.destroy();
      pipe.destroy();
    },
  };
}

async function recordToFile(
  path: string,
  fd: number,
  rateHz: number | undefined,
  listener: Listener,
): Promise<ClosableSink> {
  const stats = await promisify(fstat)(fd);
  if (stats.isFIFO()) {
    const pipe = new Socket({ fd, readable: false });
    pipe.write(wavHeader(rateHz ?? PIPE_RATE_HZ, Infinity));
    return recordToPipe(path, pipe, rateHz ?? PIPE_RATE_HZ, listener);
  }
  if (!stats.isFile()) return new Recording(path, fd, rateHz, listener.problem);

  const identity = identityOf(stats);
  if (recording.has(identity)) throw new InputError('another call is being recorded to it');
  recording.add(identity);
  try {
    if (stats.size > 0) await promisify(ftruncate)(fd);
  } catch (error) {
    recording.delete(identity);
    throw error;
  }
  const file = new Recording(path, fd, rateHz, listener.problem);
  return {
    rateHz,
    write: (frame, frameRateHz) => file.write(frame, frameRateHz),
    close: () => file.close().finally(() => recording.delete(identity)),
  };
}

/** Records WAV to a file, which it replaces, or to a named pipe, whose reader it waits for. */
export async function openRecorder(
  path: string,
  rateHz: number | undefined,
  listener: Listener,
): Promise<ClosableSink> {
  let fd: number | undefined;
  try {
    fd = await promisify(open)(path, constants.O_WRONLY | constants.O_CREAT);
    return await recordToFile(path, fd, rateHz, listener);
  } catch (error) {
    if (fd !== undefined) close(fd, () => undefined);
    throw new InputError(`cannot record to ${path}: ${reasonOf(error)}`, { cause: error });
  }
}

/** Writes raw PCM to standard output, which can serve one call only. */
export function openStdout(rateHz: number, listener: Listener): ClosableSink {
  if (stdoutTaken) throw new InputError('only one call can be recorded to standard output');
  if (isatty(STDOUT)) throw new InputError('standard output is a terminal: pipe it to a program or a file');
  stdoutTaken = true;
  // Not process.stdout, which blocks on a file and can be neither ended nor given up on.
  const stats = fstatSync(STDOUT);
  const pipe =
    stats.isFIFO() || stats.isSocket()
      ? new Socket({ fd: STDOUT, readable: false })
      : createWriteStream('', { fd: STDOUT, autoClose: false });
  return recordToPipe('standard output', pipe, rateHz, listener);
}

import { close, constants, createWriteStream, fstat, fstatSync, ftruncate, open } from 'node:fs';
import { Socket } from 'node:net';
import { isatty } from 'node:tty';
import { promisify } from 'node:util';
import { InputError } from '../../src/util/input-error.js';
import { log } from '../../src/util/log.js';
import { identityOf, reasonOf, type ClosableSink, type Listener } from './ends.js';
import { recordToPipe } from './pipe-recording.js';
import { misnamesWav, PIPE_RATE_HZ, recordingFormatOf } from './recording-formats.js';
import { Recording } from './recording.js';
import { wavHeader } from './wav-writer.js';

const STDOUT = 1;

/** The identities of the files being recorded to. */
const recording = new Set<string>();
let stdoutTaken = false;

/** Takes over `fd`, which is empty. */
async function startRecording(
  path: string,
  fd: number,
  isPipe: boolean,
  rateHz: number | undefined,
  { problem }: Listener,
): Promise<ClosableSink> {
  const format = recordingFormatOf(path, rateHz);
  if (format?.options) {
    const { recordEncoded } = await import('./encoded-recording.js');
    const sink = recordEncoded(path, format.options, format.rateHz, problem);
    // A pipe's reader would leave if nobody held it open until ffmpeg does.
    return closingWith(sink, () => close(fd, () => undefined));
  }
  if (!format && !isPipe) {
    if (misnamesWav(path))
      log.io.warn(`${path}: its extension is not one that we know, so it is written as WAV`);
    return new Recording(path, fd, rateHz, problem);
  }
  const streamHz = format?.rateHz ?? rateHz ?? PIPE_RATE_HZ;
  const stream = isPipe ? new Socket({ fd, readable: false }) : createWriteStream('', { fd });
  if (!format) stream.write(wavHeader(streamHz, Infinity));
  return recordToPipe(path, stream, streamHz, problem);
}

function closingWith(sink: ClosableSink, release: () => void): ClosableSink {
  return {
    rateHz: sink.rateHz,
    write: (frame, frameRateHz) => sink.write(frame, frameRateHz),
    offerTape: sink.offerTape?.bind(sink),
    close: () => Promise.resolve(sink.close()).finally(release),
  };
}

async function recordToFile(
  path: string,
  fd: number,
  rateHz: number | undefined,
  listener: Listener,
): Promise<ClosableSink> {
  const stats = await promisify(fstat)(fd);
  if (!stats.isFile()) return startRecording(path, fd, stats.isFIFO(), rateHz, listener);

  const identity = identityOf(stats);
  if (recording.has(identity)) throw new InputError('another call is being recorded to it');
  recording.add(identity);
  try {
    if (stats.size > 0) await promisify(ftruncate)(fd);
    return closingWith(await startRecording(path, fd, false, rateHz, listener), () =>
      recording.delete(identity),
    );
  } catch (error) {
    recording.delete(identity);
    throw error;
  }
}

/** Touches no file. @throws InputError if the name asks for a format that cannot be written here. */
export async function checkRecordingFormat(path: string, rateHz: number | undefined): Promise<void> {
  try {
    const format = recordingFormatOf(path, rateHz);
    if (format?.options)
      await (await import('./encoded-recording.js')).checkEncoder(format.options, format.rateHz);
  } catch (error) {
    throw new InputError(`cannot record to ${path}: ${reasonOf(error)}`, { cause: error });
  }
}

/** Records in the format that the name asks for: to a file, which it replaces, or to a named pipe, whose reader it waits for. */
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
  return recordToPipe('standard output', pipe, rateHz, listener.problem);
}

import { constants, createWriteStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { InputError } from '../../../src/util/input-error.js';
import type { VideoCodec } from '../../engine/video/port.js';
import { reasonOf } from '../ends.js';
import { FrameWriter, type OpenedSink } from './frame-writer.js';
import { IVF_HEADER_BYTES } from './ivf.js';

// A command that serves several calls adds a number to the name.
const ANNEX_B_NAME = /\.h?264(\.\d+)?$/i;
const CONTAINER_NAME = /\.(avi|mkv|mov|mp4|webm)(\.\d+)?$/i;

/** The only codec that a recording of this name can hold, if it cannot hold both. */
export const codecOfName = (path: string): VideoCodec | undefined =>
  ANNEX_B_NAME.test(path) ? 'H264' : undefined;

/** IVF under the name of another format would be a trap. @throws InputError */
export function checkRecordingName(path: string): void {
  if (CONTAINER_NAME.test(path))
    throw new InputError('video is recorded as .ivf or .h264, which ffmpeg can convert');
}

/** Records to a file, which it replaces: as Annex B if its name says so, and otherwise as IVF. */
export async function openRecorder(path: string, problem: (message: string) => void): Promise<OpenedSink> {
  // Without O_NONBLOCK, opening a pipe that nobody reads would hang.
  const file = await open(
    path,
    constants.O_WRONLY | constants.O_CREAT | constants.O_TRUNC | constants.O_NONBLOCK,
  );
  if ((await file.stat()).isFIFO()) {
    await file.close();
    throw new InputError('it is a pipe');
  }
  const codec = codecOfName(path);
  const report = (reason: string): void => problem(`cannot record all of the video to ${path}: ${reason}`);
  const stream = createWriteStream('', { fd: file.fd, autoClose: false });
  const writer = new FrameWriter(stream, codec ? 'annex-b' : 'ivf', report);
  return {
    codec,
    write: (frame) => writer.write(frame),
    async close() {
      await writer.end();
      const fail = (error: unknown): void => report(reasonOf(error));
      // Only now is the count of frames known. Players do without it, so the file is valid all along.
      if (!codec && !stream.errored) await file.write(writer.header, 0, IVF_HEADER_BYTES, 0).catch(fail);
      await file.close().catch(fail);
    },
  };
}

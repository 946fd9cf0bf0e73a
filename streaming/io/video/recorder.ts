import { constants, createWriteStream } from 'node:fs';
import { open } from 'node:fs/promises';
import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { InputError } from '../../../src/util/input-error.js';
import type { ReceivedVideoFrame, VideoCodec, VideoSink } from '../../engine/video/port.js';
import { reasonOf } from '../ends.js';
import { IVF_HEADER_BYTES, ivfFrame, ivfHeader } from './ivf.js';
import { pictureFormat, type PictureFormat } from './picture-format.js';

const MAX_BACKLOG_BYTES = 8 << 20;

/** A sink that holds a file or a program until it is closed. Closing never rejects. */
export interface OpenedSink extends VideoSink {
  /** What it can take. Unset: any. */
  readonly codec?: VideoCodec;
  close(): Promise<void>;
}

/** Writes frames to a stream, as IVF or Annex B. When it falls behind, it skips to a later key frame. */
export class FrameWriter implements VideoSink {
  readonly #stream: Writable;
  readonly #container: 'ivf' | 'annex-b';
  readonly #problem: (reason: string) => void;
  readonly #told = new Set<string>();
  #first: { readonly codec: VideoCodec; readonly picture: PictureFormat | undefined } | undefined;
  #frames = 0;
  #skipping = true;
  /** Keeps time from going back when a later stream of the call begins at 0 again. */
  #shiftMs = 0;
  #lastMs = 0;

  constructor(stream: Writable, container: 'ivf' | 'annex-b', problem: (reason: string) => void) {
    this.#stream = stream.on('error', (error) => problem(reasonOf(error)));
    this.#container = container;
    this.#problem = problem;
  }

  /** For an IVF file as it is now. */
  get header(): Buffer {
    return ivfHeader(this.#first?.codec ?? 'VP8', this.#first?.picture, this.#frames);
  }

  write({ codec, data, key, timeMs }: ReceivedVideoFrame): void {
    if (!this.#stream.writable || (this.#skipping && !key)) return;
    if (this.#stream.writableLength > MAX_BACKLOG_BYTES)
      return this.#skip('it is too slow, so frames are missing');
    if (this.#first && codec !== this.#first.codec) return this.#skip(`the far end has changed to ${codec}`);
    this.#skipping = false;

    if (!this.#first) {
      this.#first = { codec, picture: pictureFormat(codec, data) };
      if (this.#container === 'ivf') this.#stream.write(this.header);
    } else if (timeMs === 0) this.#shiftMs = this.#lastMs + 1;
    this.#lastMs = timeMs + this.#shiftMs;
    this.#frames++;
    this.#stream.write(this.#container === 'ivf' ? ivfFrame({ data, timeMs: this.#lastMs }) : data);
  }

  /** Resolves when all is written, or the stream has failed. */
  async end(): Promise<void> {
    await finished(this.#stream.end()).catch(() => undefined);
  }

  #skip(reason: string): void {
    this.#skipping = true;
    if (!this.#told.has(reason)) this.#problem(reason);
    this.#told.add(reason);
  }
}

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
export async function openVideoRecorder(
  path: string,
  problem: (message: string) => void,
): Promise<OpenedSink> {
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

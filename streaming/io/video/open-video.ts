import { stat } from 'node:fs/promises';
import { Emitter, type EventSource } from '../../../src/util/emitter.js';
import { InputError } from '../../../src/util/input-error.js';
import type { VideoCodec, VideoPort, VideoSink } from '../../engine/video/port.js';
import { identityOf, reasonOf } from '../ends.js';
import { FfmpegSource } from './ffmpeg-source.js';
import { codecOfFile, fileSource, type OpenedSource } from './file-source.js';
import { checkRecordingName, codecOfName, openVideoRecorder, type OpenedSink } from './recorder.js';
import { VideoWindow } from './window.js';

export interface VideoOptions {
  /** A video file to send, or a camera such as `/dev/video0`. All but IVF and Annex B need ffmpeg. */
  readonly playVideo?: string;
  /** Starts the file again whenever it ends. */
  readonly loopVideo?: boolean;
  /** A file for the video that arrives: Annex B if it is named `.h264` or `.264`, and otherwise IVF. */
  readonly recordVideo?: string;
  /** Shows the video that arrives in a window, with ffplay. */
  readonly showVideo?: boolean;
}

export interface VideoEvents {
  /** The last frame of `playVideo` has been sent. */
  playbackEnded: [];
  /** Something went wrong, such as a full disk. The call can go on. */
  problem: [message: string];
}

export interface OpenedVideo extends VideoPort, EventSource<VideoEvents> {
  /** The only codec that the files allow, if they do not allow both. */
  readonly codec?: VideoCodec;
  /** Goes back to the start of `playVideo`. */
  rewind(): void;
  /** Finishes the recording and lets go of everything. It never rejects, and may be called again. */
  close(): Promise<void>;
}

async function explained<Result>(attempt: string, work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    throw new InputError(`cannot ${attempt}: ${reasonOf(error)}`, { cause: error });
  }
}

class LocalVideo extends Emitter<VideoEvents> implements OpenedVideo {
  source: OpenedSource | undefined;
  readonly #sinks: OpenedSink[] = [];
  readonly #problem = (message: string): void => this.emit('problem', message);
  #closing: Promise<void> | undefined;

  get sink(): VideoSink | undefined {
    return this.#sinks.length > 0
      ? { write: (frame) => this.#sinks.forEach((sink) => sink.write(frame)) }
      : undefined;
  }

  get codec(): VideoCodec | undefined {
    return [this.source, ...this.#sinks].find((end) => end?.codec)?.codec;
  }

  /** Opens all but the recording, which it only checks: an older one is replaced when all else is in order. */
  async prepare(options: VideoOptions, allowed: readonly string[]): Promise<void> {
    const { playVideo, loopVideo = false, recordVideo, showVideo } = options;
    if (playVideo === '' || recordVideo === '') throw new InputError('a file name cannot be empty');
    if (loopVideo && !playVideo) throw new InputError('looping video needs a file to play');
    if (playVideo) this.source = await explained(`play ${playVideo}`, () => this.#play(playVideo, loopVideo));
    if (recordVideo)
      await explained(`record to ${recordVideo}`, () => this.#checkRecording(recordVideo, playVideo));
    const codec = this.codec ?? codecOfName(recordVideo ?? '');
    if (codec && allowed.length > 0 && !allowed.includes(codec))
      throw new InputError(
        `${this.codec ? playVideo : recordVideo} needs ${codec}, which is not among the chosen codecs`,
      );
    if (showVideo) {
      const window = new VideoWindow(this.#problem);
      await explained('show video', () => window.check());
      this.#sinks.push(window);
    }
  }

  async record(path: string): Promise<void> {
    this.#sinks.push(await explained(`record to ${path}`, () => openVideoRecorder(path, this.#problem)));
  }

  rewind(): void {
    this.source?.rewind();
  }

  close(): Promise<void> {
    this.source?.close();
    return (this.#closing ??= Promise.all(this.#sinks.map((sink) => sink.close())).then(() => undefined));
  }

  async #play(path: string, loop: boolean): Promise<OpenedSource> {
    const ended = (failure: unknown): void => {
      if (failure) this.#problem(`cannot play the rest of ${path}: ${reasonOf(failure)}`);
      this.emit('playbackEnded');
    };
    const stats = await stat(path);
    const isCamera = stats.isCharacterDevice();
    if (!stats.isFile() && !isCamera) throw new InputError('it is neither a file nor a camera');
    const codec = isCamera ? undefined : await codecOfFile(path);
    const exceeds = (excess: string): void => this.#problem(`${path} is sent as it is, but ${excess}`);
    if (codec) return fileSource(path, codec, loop, ended, exceeds);
    const source = new FfmpegSource({ path, isCamera, loop: loop && !isCamera }, ended);
    await source.check();
    return source;
  }

  async #checkRecording(path: string, played: string | undefined): Promise<void> {
    checkRecordingName(path);
    const existing = await stat(path).catch(() => undefined);
    if (existing && played && identityOf(existing) === identityOf(await stat(played)))
      throw new InputError('it is the file being played');
    if (this.codec === 'VP8' && codecOfName(path))
      throw new InputError(
        'it would hold H.264, but a call has one video codec, and the file to play is VP8',
      );
  }
}

/**
 * Opens the local end of one call's video, for a call that may use the `allowed` codecs, or if none, any.
 * @throws InputError for unreadable input, an unwritable recording, a missing program or options that conflict.
 */
export async function openVideo(
  options: VideoOptions,
  allowed: readonly string[] = [],
): Promise<OpenedVideo> {
  const video = new LocalVideo();
  try {
    await video.prepare(options, allowed);
    if (options.recordVideo) await video.record(options.recordVideo);
    return video;
  } catch (error) {
    await video.close();
    throw error;
  }
}

/** Finds what {@link openVideo} would refuse, short of touching the recording. @throws InputError */
export async function checkVideo(options: VideoOptions, allowed: readonly string[]): Promise<void> {
  const video = new LocalVideo();
  try {
    await video.prepare(options, allowed);
  } finally {
    await video.close();
  }
}

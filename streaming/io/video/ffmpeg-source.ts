import { isDeepStrictEqual } from 'node:util';
import { InputError } from '../../../src/util/input-error.js';
import type { VideoFrame, VideoSettings } from '../../engine/video/port.js';
import { ByteReader } from '../byte-reader.js';
import { readAnnexB } from './annex-b.js';
import { cameraInput, encodedOutput, fileInput, frameRateOf } from './ffmpeg-arguments.js';
import type { OpenedSource } from './file-source.js';
import { FrameFeed } from './frame-feed.js';
import { readIvf } from './ivf.js';
import { type Program, startProgram } from './program.js';

/** A restart costs a key frame and a short pause, so it waits until this much has been sent since the last. */
const MIN_RUN_MS = 1000;
/** For the same reason, the bitrate is followed in steps of at least this factor. */
const BITRATE_STEP = 1.25;

export interface FfmpegInput {
  readonly path: string;
  readonly isCamera: boolean;
  readonly loop: boolean;
}

/** One process of ffmpeg. */
interface Run {
  readonly settings: VideoSettings;
  readonly feed: FrameFeed;
  readonly fromMs: number;
}

/** Encodes a camera or a file with ffmpeg. That takes no orders while it runs, so it is started anew. */
export class FfmpegSource implements OpenedSource {
  readonly #input: FfmpegInput;
  readonly #ended: (failure: unknown) => void;
  #wanted: VideoSettings | undefined;
  #wantsKeyFrame = false;
  #run: Run | undefined;
  #program: Program | undefined;
  /** The time of the next frame, and that at which the file last began. */
  #timeMs = 0;
  #roundMs = 0;
  #finished = false;

  constructor(input: FfmpegInput, ended: (failure: unknown) => void) {
    this.#input = input;
    this.#ended = ended;
  }

  /** @throws InputError unless ffmpeg is there and, for a file, can decode it. A camera stays off. */
  async check(): Promise<void> {
    const { path, isCamera } = this.#input;
    const args = isCamera ? ['-version'] : [...fileInput(path, 0), '-frames:v', '1', '-f', 'null', '-'];
    const reason = await startProgram('ffmpeg', args).ended;
    if (reason)
      throw new InputError(isCamera ? reason : `it is neither VP8 in IVF nor H.264 in Annex B; ${reason}`);
  }

  start(settings: VideoSettings): void {
    this.#wanted = settings;
    if (settings.codec !== this.#run?.settings.codec) this.#endRun();
  }

  read(): VideoFrame | undefined {
    if (!this.#wanted || this.#finished) return undefined;
    if (this.#isOutdated(this.#wanted)) this.#endRun();
    const { feed, settings } = (this.#run ??= this.#startRun(this.#wanted));
    const data = feed.read()?.data;
    if (!data) return undefined;
    const timeMs = this.#timeMs;
    this.#timeMs += 1000 / frameRateOf(settings);
    return this.#input.isCamera ? { data } : { data, timeMs };
  }

  requestKeyFrame(): void {
    // A camera takes about as long to open again as its next key frame takes to come.
    this.#wantsKeyFrame = !this.#input.isCamera || this.#wanted?.manualKeyFrames === true;
  }

  stop(): void {
    this.#wanted = undefined;
    this.#endRun();
  }

  rewind(): void {
    this.#endRun();
    this.#roundMs = this.#timeMs;
    this.#finished = false;
  }

  close(): void {
    this.#finished = true;
    this.stop();
  }

  #isOutdated(wanted: VideoSettings): boolean {
    if (!this.#run || this.#timeMs < this.#run.fromMs + MIN_RUN_MS) return false;
    const { settings } = this.#run;
    if (wanted === settings) return this.#wantsKeyFrame;
    const factor = wanted.bitrateBps / settings.bitrateBps;
    const isSame = isDeepStrictEqual({ ...wanted, bitrateBps: settings.bitrateBps }, settings);
    return this.#wantsKeyFrame || !isSame || Math.max(factor, 1 / factor) >= BITRATE_STEP;
  }

  #startRun(settings: VideoSettings): Run {
    this.#wantsKeyFrame = false;
    const frames = this.#encode(settings, () => this.#run?.feed === feed);
    const feed: FrameFeed = new FrameFeed(frames, (failure) => {
      this.#endRun();
      this.#finished = failure !== undefined || !this.#input.loop || this.#timeMs === this.#roundMs;
      this.#roundMs = this.#timeMs;
      if (this.#finished) this.#ended(failure);
    });
    return { settings, feed, fromMs: this.#timeMs };
  }

  #endRun(): void {
    this.#run?.feed.close();
    this.#run = undefined;
    this.#program?.kill();
  }

  async *#encode(settings: VideoSettings, isWanted: () => boolean): AsyncGenerator<VideoFrame> {
    const { path, isCamera } = this.#input;
    // A camera serves one program at a time.
    await this.#program?.ended;
    if (!isWanted()) return;
    const input = isCamera ? cameraInput(path) : fileInput(path, this.#timeMs - this.#roundMs);
    const program = startProgram('ffmpeg', [...input, ...encodedOutput(settings, isCamera ? 1 : 2)]);
    this.#program = program;
    const reader = new ByteReader(program.child.stdout);
    if ((await reader.peek(1)).length > 0) yield* (settings.codec === 'VP8' ? readIvf : readAnnexB)(reader);
    const reason = await program.ended;
    if (reason) throw new Error(reason);
  }
}

import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { InputError } from '../../../src/util/input-error.js';
import { longestSide } from '../../engine/video/limits.js';
import type { VideoFrame, VideoSettings } from '../../engine/video/port.js';
import { ByteReader } from '../byte-reader.js';
import { readAnnexB } from './annex-b.js';
import type { OpenedSource } from './file-source.js';
import { FrameFeed } from './frame-feed.js';
import { readIvf } from './ivf.js';
import { startProgram, type Program } from '../program.js';

/** Formats that hold their own video. Playlists and the like, which name other files or hosts, are left out. */
const FORMATS = 'asf,av1,avi,flv,gif,h264,hevc,ivf,m4v,matroska,mjpeg,mov,mpeg,mpegts,nut,ogg,yuv4mpegpipe';

/** A restart costs a key frame and a short pause, so it waits until this much has been sent since the last. */
const MIN_RUN_MS = 1000;
/** For the same reason, the bitrate is followed in steps of at least this factor. */
const BITRATE_STEP = 1.25;

/** H.264's level 3.1 holds 1280 by 720 at 30 frames a second. */
const FIT_720P =
  "scale='min(1280,iw)':'min(720,ih)':force_original_aspect_ratio=decrease:force_divisible_by=2";
const DEFAULT_FRAMES_PER_SECOND = 30;
const MAX_FRAMES_PER_SECOND = 120;
const MAX_SIDE = 4096;
const NEVER = 2 ** 30;

/** Where a level cannot have both, the picture shrinks rather than the rate falling below this. */
const SMOOTH_FRAMES_PER_SECOND = 15;

function frameRateOf({ framesPerSecond, limits = {} }: VideoSettings): number {
  const { macroblocks = 1, macroblocksPerSecond = Infinity } = limits;
  return Math.min(
    framesPerSecond || DEFAULT_FRAMES_PER_SECOND,
    limits.framesPerSecond ?? MAX_FRAMES_PER_SECOND,
    Math.max(SMOOTH_FRAMES_PER_SECOND, Math.floor(macroblocksPerSecond / macroblocks)),
    MAX_FRAMES_PER_SECOND,
  );
}

function fileInput(path: string, fromMs: number): string[] {
  const seek = fromMs > 0 ? ['-ss', (fromMs / 1000).toFixed(3)] : [];
  const allowed = ['-protocol_whitelist', 'file', '-format_whitelist', FORMATS];
  return ['-nostdin', ...allowed, ...seek, '-i', `file:${resolve(path)}`, '-map', '0:v:0'];
}

function cameraInput(path: string): string[] {
  return ['-nostdin', '-f', 'v4l2', '-i', resolve(path)];
}

function scaling({ resolution }: VideoSettings): string {
  if (!resolution?.width || !resolution.height) return FIT_720P;
  const even = (side: number): number => 2 * Math.ceil(Math.min(side, MAX_SIDE) / 2);
  const size = `${even(resolution.width)}:${even(resolution.height)}`;
  return `scale=${size}:force_original_aspect_ratio=decrease:force_divisible_by=2,pad=${size}:-1:-1`;
}

/** The filter that makes a picture as small as the far end needs it, if that has said. */
function shrinking(settings: VideoSettings): string[] {
  const { macroblocks, macroblocksPerSecond = Infinity } = settings.limits ?? {};
  if (!macroblocks) return [];
  const most = Math.min(macroblocks, Math.floor(macroblocksPerSecond / frameRateOf(settings)));
  const side = longestSide(macroblocks);
  const fits = `lte(ceil(iw/16)*ceil(ih/16),${most})*lte(max(iw,ih),${side})`;
  const factor = `min(sqrt(256*${most}/iw/ih),${side}/max(iw,ih))`;
  const [width, height] = ['iw', 'ih'].map((it) => `'if(${fits},${it},16*max(1,floor(${it}*${factor}/16)))'`);
  return [`scale=${width}:${height}:force_original_aspect_ratio=decrease:force_divisible_by=2`];
}

/** Encodes without delay to standard output: VP8 as IVF, and H.264 as Annex B. */
function encodedOutput(settings: VideoSettings, keyIntervalSeconds: number): string[] {
  const { codec, bitrateBps, manualKeyFrames, maxUnitBytes = 0, limits } = settings;
  const frameRate = frameRateOf(settings);
  const keyInterval = manualKeyFrames ? NEVER : Math.ceil(keyIntervalSeconds * frameRate);
  const level = limits?.level ? ` -level ${limits.level.toFixed(1)}` : '';
  const encoder =
    codec === 'VP8'
      ? `-c:v libvpx -deadline realtime -cpu-used 8 -lag-in-frames 0 -keyint_min ${keyInterval} -f ivf`
      : `-c:v libx264 -preset veryfast -tune zerolatency -profile:v baseline${level} -sc_threshold 0 -slice-max-size ${maxUnitBytes} -f h264`;
  const rate = `-b:v ${bitrateBps} -maxrate ${bitrateBps} -bufsize ${Math.ceil(bitrateBps / 2)} -g ${keyInterval}`;
  const filters = [`fps=${frameRate}`, scaling(settings), ...shrinking(settings), 'format=yuv420p'].join();
  return ['-vf', filters, ...`${rate} ${encoder} -flush_packets 1 pipe:1`.split(' ')];
}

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

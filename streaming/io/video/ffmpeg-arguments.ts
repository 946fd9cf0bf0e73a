import { resolve } from 'node:path';
import type { VideoSettings } from '../../engine/video/port.js';

/** Formats that hold their own video. Playlists and the like, which name other files or hosts, are left out. */
const FORMATS = 'asf,av1,avi,flv,gif,h264,hevc,ivf,m4v,matroska,mjpeg,mov,mpeg,mpegts,nut,ogg,yuv4mpegpipe';
/** H.264's level 3.1 holds 1280 by 720 at 30 frames a second. */
const FIT_720P =
  "scale='min(1280,iw)':'min(720,ih)':force_original_aspect_ratio=decrease:force_divisible_by=2";
const DEFAULT_FRAMES_PER_SECOND = 30;
const MAX_FRAMES_PER_SECOND = 120;
const MAX_SIDE = 4096;
const NEVER = 2 ** 30;

export const frameRateOf = ({ framesPerSecond }: VideoSettings): number =>
  Math.min(framesPerSecond || DEFAULT_FRAMES_PER_SECOND, MAX_FRAMES_PER_SECOND);

export function fileInput(path: string, fromMs: number): string[] {
  const seek = fromMs > 0 ? ['-ss', (fromMs / 1000).toFixed(3)] : [];
  const allowed = ['-protocol_whitelist', 'file', '-format_whitelist', FORMATS];
  return ['-nostdin', ...allowed, ...seek, '-i', `file:${resolve(path)}`, '-map', '0:v:0'];
}

export function cameraInput(path: string): string[] {
  return ['-nostdin', '-f', 'v4l2', '-i', resolve(path)];
}

function scaling({ resolution }: VideoSettings): string {
  if (!resolution?.width || !resolution.height) return FIT_720P;
  const even = (side: number): number => 2 * Math.ceil(Math.min(side, MAX_SIDE) / 2);
  const size = `${even(resolution.width)}:${even(resolution.height)}`;
  return `scale=${size}:force_original_aspect_ratio=decrease:force_divisible_by=2,pad=${size}:-1:-1`;
}

/** Encodes without delay to standard output: VP8 as IVF, and H.264 as Annex B. */
export function encodedOutput(settings: VideoSettings, keyIntervalSeconds: number): string[] {
  const { codec, bitrateBps, manualKeyFrames, maxUnitBytes = 0 } = settings;
  const frameRate = frameRateOf(settings);
  const keyInterval = manualKeyFrames ? NEVER : Math.ceil(keyIntervalSeconds * frameRate);
  const encoder =
    codec === 'VP8'
      ? `-c:v libvpx -deadline realtime -cpu-used 8 -lag-in-frames 0 -keyint_min ${keyInterval} -f ivf`
      : `-c:v libx264 -preset veryfast -tune zerolatency -profile:v baseline -sc_threshold 0 -slice-max-size ${maxUnitBytes} -f h264`;
  const rate = `-b:v ${bitrateBps} -maxrate ${bitrateBps} -bufsize ${Math.ceil(bitrateBps / 2)} -g ${keyInterval}`;
  const filters = `fps=${frameRate},${scaling(settings)},format=yuv420p`;
  return ['-vf', filters, ...`${rate} ${encoder} -flush_packets 1 pipe:1`.split(' ')];
}

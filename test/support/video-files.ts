// Real video, made and checked by ffmpeg.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { openVideo } from '../../streaming/io/video/open-video.js';
import { scratch, until } from './process.js';

export const ffmpeg = (...args) =>
  execFileSync('ffmpeg', ['-v', 'error', '-y', ...args], { encoding: 'utf8' });

export const VP8 = '-c:v libvpx -deadline realtime -b:v 800k -g 25';
export const H264 = '-c:v libx264 -preset ultrafast -tune zerolatency -slices 2 -g 25';

/** A test pattern at 25 frames a second, in a file that goes when the test ends. */
export function videoFile(name, encoder, { seconds = 2, size = '320x240' } = {}) {
  const path = join(scratch(), name);
  ffmpeg('-f', 'lavfi', '-i', `testsrc2=s=${size}:r=25:d=${seconds}`, ...encoder.split(' '), path);
  return path;
}

function hashes(path, ...args) {
  const lines = ffmpeg('-xerror', '-i', path, ...args, '-f', 'framemd5', '-').match(/^0,.*/gm) ?? [];
  return lines.map((line) => line.split(',')[5].trim());
}

/** A hash of each frame as it is stored, and as it decodes. */
export const storedFrames = (path) => hashes(path, '-c', 'copy');
export const decodedFrames = (path) => hashes(path, '-fps_mode', 'passthrough');

/** Reads a source for as long as `wanted` says, given the frames so far. */
export async function readFrames(source, wanted) {
  const frames = [];
  await until(
    'frames of video',
    () => {
      for (let frame; wanted(frames) && (frame = source.read());) frames.push(frame);
      return !wanted(frames);
    },
    60_000,
  );
  return frames;
}

/** All that `--play-video` gives of a file, and what it complains of. */
export async function playedFrames(path, settings = {}) {
  const video = await openVideo({ playVideo: path });
  const problems = [];
  let ended = false;
  video.on('problem', (message) => problems.push(message));
  video.on('playbackEnded', () => (ended = true));
  video.source.start?.({ codec: 'VP8', bitrateBps: 500_000, ...settings });
  const frames = await readFrames(video.source, () => !ended).finally(() => video.close());
  return { frames, problems };
}

/** Puts frames through `--record-video`, and returns the file. */
export async function recorded(name, codec, frames) {
  const path = join(scratch(), name);
  const video = await openVideo({ recordVideo: path });
  frames.forEach(({ data }, i) => video.sink.write({ codec, data, key: i === 0, timeMs: 40 * i }));
  await video.close();
  return path;
}

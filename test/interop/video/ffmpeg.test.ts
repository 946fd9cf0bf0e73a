import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { InputError } from '../../../src/util/input-error.js';
import { openVideo } from '../../../streaming/io/video/open-video.js';
import { pictureFormat } from '../../../streaming/io/video/picture-format.js';
import { scratch } from '../../support/process.js';
import {
  decodedFrames,
  H264,
  playedFrames,
  readFrames,
  recorded,
  storedFrames,
  videoFile,
  VP8,
} from '../../support/video-files.js';

const probe = (path, entries) =>
  execFileSync('ffprobe', ['-v', 'error', '-show_entries', entries, '-of', 'csv=p=0', path], {
    encoding: 'utf8',
  }).trim();
const rounded = (frames) => frames.map(({ timeMs }) => Math.round(timeMs));
const every = (stepMs, count) => Array.from({ length: count }, (_, i) => Math.round(stepMs * i));

async function opened(options) {
  const video = await openVideo(options);
  onTestFinished(() => video.close());
  return video;
}

afterEach(() => vi.unstubAllEnvs());

describe('encoded files', () => {
  test('IVF is played and recorded frame for frame', async () => {
    const original = videoFile('in.ivf', VP8);
    const { frames, problems } = await playedFrames(original);
    expect([rounded(frames), problems]).toEqual([every(40, 50), []]);
    const copy = await recorded('out.ivf', 'VP8', frames);
    expect(storedFrames(copy)).toEqual(storedFrames(original));
    expect(probe(copy, 'stream=codec_name,width,height,r_frame_rate')).toBe('vp8,320,240,25/1');
    expect(readFileSync(copy).readUInt32LE(24)).toBe(50);
  });

  test.each([
    H264,
    '-c:v libx264 -aud 1 -bf 0 -flags +ildct -x264-params cqm=jvt -pix_fmt yuv444p -color_primaries bt709',
  ])(
    'Annex B (%s) is cut as ffmpeg cuts it, at its own rate, and can be recorded as either',
    async (encoder) => {
      const original = videoFile('in.h264', encoder, { size: '322x244' });
      const { frames } = await playedFrames(original);
      expect(rounded(frames)).toEqual(every(40, 50));
      expect(frames.map(({ data }) => data.length).join('\n')).toBe(
        probe(original, 'packet=size').replace(/,?\n+/g, '\n').replace(/,$/, ''),
      );
      expect(pictureFormat('H264', frames[0].data)).toEqual({
        level: probe(original, 'stream=level') / 10,
        width: 322,
        height: 244,
        framesPerSecond: 25,
      });
      expect(readFileSync(await recorded('out.h264', 'H264', frames)).equals(readFileSync(original))).toBe(
        true,
      );
      expect(decodedFrames(await recorded('out.ivf', 'H264', frames))).toEqual(decodedFrames(original));
    },
  );

  test('a file that is more than the far end takes is sent, and told once', async () => {
    const path = videoFile('in.h264', H264, { seconds: 5 });
    for (const [limits, excess] of [
      [{ level: 1.3, macroblocks: 300, macroblocksPerSecond: 7500, bitrateBps: 5_000_000 }, undefined],
      [{ macroblocks: 99 }, "picture of 320x240 is over the far end's limit of 99 macroblocks"],
      [{ level: 1.2 }, 'level 1.3 is over the agreed level 1.2'],
      [{ macroblocksPerSecond: 6000 }, "25 frames a second are over the far end's limit of 20"],
      [{ bitrateBps: 64_000 }, "kbit/s are over the far end's limit of 64"],
    ]) {
      const { frames, problems } = await playedFrames(path, { limits });
      expect(problems).toEqual(excess ? [expect.stringContaining(excess)] : []);
      expect(frames).toHaveLength(125);
    }
  });

  test('a file that is cut short plays as far as it goes', async () => {
    const path = videoFile('in.ivf', VP8);
    truncateSync(path, readFileSync(path).length - 1);
    const { frames, problems } = await playedFrames(path);
    expect([frames.length, problems]).toEqual([
      49,
      [`cannot play the rest of ${path}: frame 50 is cut short`],
    ]);
  });
});

test('Annex B that ends before a picture has no frame for that, and with no other is refused', async () => {
  const path = videoFile('in.h264', H264, { seconds: 0.2 });
  const whole = readFileSync(path);
  const sets = whole.subarray(0, 20);
  writeFileSync(path, Buffer.concat([whole, sets]));
  expect((await playedFrames(path)).frames).toHaveLength(5);
  writeFileSync(path, sets);
  await expect(openVideo({ playVideo: path })).rejects.toThrow('it holds no frames');
  writeFileSync(path, '');
  await expect(openVideo({ playVideo: path })).rejects.toThrow('it is empty');
});

test.each([
  ['in.ivf', VP8],
  ['in.mp4', H264],
])('%s loops on one timeline', async (name, encoder) => {
  const { source } = await opened({ playVideo: videoFile(name, encoder, { seconds: 0.4 }), loopVideo: true });
  source.start?.({ codec: 'VP8', bitrateBps: 500_000, framesPerSecond: 25 });
  const frames = await readFrames(source, ({ length }) => length < 25);
  expect(rounded(frames).map((ms) => ms - frames[0].timeMs)).toEqual(every(40, 25));
});

describe('through ffmpeg', () => {
  test.each(['VP8', 'H264'])('any file becomes %s as the settings ask', async (codec) => {
    const settings = {
      codec,
      resolution: { width: 160, height: 160 },
      framesPerSecond: 10,
      maxUnitBytes: 500,
    };
    const { frames, problems } = await playedFrames(videoFile('a;b $x.avi', '-c:v mjpeg'), settings);
    expect([rounded(frames), problems]).toEqual([every(100, 20), []]);
    const copy = await recorded('out.ivf', codec, frames);
    expect(probe(copy, 'stream=codec_name,width,height')).toBe(`${codec.toLowerCase()},160,160`);
    expect(decodedFrames(copy)).toHaveLength(20);
  });

  test.each([
    ['VP8', '640x360', { macroblocks: 396, framesPerSecond: 10 }, { width: 398, height: 224 }, 10],
    ['VP8', '352x288', { macroblocks: 396 }, { width: 352, height: 288 }, 30],
    ['VP8', '1280x32', { macroblocks: 200 }, { width: 640, height: 16 }, 30],
    [
      'H264',
      '352x288',
      { level: 1, macroblocks: 99, macroblocksPerSecond: 1485 },
      { level: 1, width: 176, height: 144 },
      15,
    ],
  ])('%s of %s is fitted into %j', async (codec, size, limits, picture, count) => {
    const path = videoFile('in.mp4', '-c:v mpeg4', { seconds: 1, size });
    const { frames } = await playedFrames(path, { codec, bitrateBps: 64_000, limits });
    expect(pictureFormat(codec, frames[0].data)).toMatchObject(picture);
    expect(frames).toHaveLength(count);
  });

  test('key frames, new settings and a pause take effect where the file has got to', async () => {
    const { source } = await opened({ playVideo: videoFile('in.mp4', H264, { seconds: 7 }) });
    const settings = { codec: 'VP8', bitrateBps: 500_000, framesPerSecond: 10, manualKeyFrames: true };
    const frames = [];
    for (const step of [
      () => source.start(settings),
      () => source.requestKeyFrame(),
      () => source.start({ ...settings, bitrateBps: 510_000 }),
      () => source.start({ ...settings, resolution: { width: 64, height: 48 } }),
      () => [source.stop(), source.start(settings)],
    ]) {
      step();
      frames.push(...(await readFrames(source, ({ length }) => length < 12)));
    }
    const keys = frames.flatMap(({ data }, i) =>
      data[0] & 1 ? [] : [[i, pictureFormat('VP8', data).width]],
    );
    expect(keys.join(' ')).toBe('0,320 12,320 36,64 48,320');
    expect(rounded(frames)).toEqual(every(100, 60));
  });

  test('a camera is opened only when sending starts, and its failure is told', async () => {
    const { frames, problems } = await playedFrames('/dev/null');
    expect([frames, problems]).toEqual([
      [],
      [expect.stringMatching(/cannot play the rest of \/dev\/null: ffmpeg: .*ioctl/)],
    ]);
  });

  test('a window that cannot open is told, and the recording goes on', async () => {
    vi.stubEnv('SDL_VIDEODRIVER', 'no-such-driver');
    const { frames } = await playedFrames(videoFile('in.ivf', VP8));
    const path = join(scratch(), 'out.ivf');
    const video = await opened({ showVideo: true, recordVideo: path });
    frames.forEach((frame, i) => video.sink.write({ ...frame, codec: 'VP8', key: i === 0 }));
    expect((await video.next('problem'))[0]).toMatch(/cannot show the video: ffplay: .*SDL/);
    await video.close();
    expect(storedFrames(path)).toHaveLength(50);
  });
});

test('a full disk is told once', async () => {
  const video = await opened({ recordVideo: '/dev/full' });
  const problems = [];
  video.on('problem', (message) => problems.push(message));
  for (let i = 0; i < 5; i++)
    video.sink.write({ codec: 'VP8', data: Buffer.alloc(20), key: true, timeMs: i });
  await video.close();
  expect(problems).toEqual(['cannot record all of the video to /dev/full: no space left on device']);
});

test('what cannot work is refused with its cause, before any recording is touched', async () => {
  const folder = scratch();
  const [ivf, mp4] = [
    videoFile('in.ivf', VP8, { seconds: 0.1 }),
    videoFile('in.mp4', H264, { seconds: 0.1 }),
  ];
  const file = (name, contents) => (writeFileSync(join(folder, name), contents), join(folder, name));
  const recordVideo = join(folder, 'out.ivf');
  const refused = async (options, message) => {
    const attempt = openVideo({ recordVideo, ...options });
    await expect(attempt).rejects.toThrow(message);
    await expect(attempt).rejects.toThrow(InputError);
  };
  await refused({ playVideo: join(folder, 'none.ivf') }, /none.ivf: no such file/);
  await refused({ playVideo: folder }, /neither a file nor a camera/);
  await refused({ playVideo: file('empty.ivf', readFileSync(ivf).subarray(0, 32)) }, /holds no frames/);
  await refused({ playVideo: file('junk.ivf', 'junk') }, /neither VP8 in IVF nor H.264 in Annex B; ffmpeg/);
  await refused(
    { playVideo: file('list.txt', 'ffconcat version 1.0\nfile empty.ivf\n') },
    /not on whitelist/,
  );
  await refused({ playVideo: ivf, recordVideo: ivf }, /it is the file being played/);
  await refused({ playVideo: ivf, recordVideo: join(folder, 'out.h264') }, /a call has one video codec/);
  await refused({ recordVideo: join(folder, 'out.mp4') }, /recorded as .ivf or .h264/);
  await refused({ recordVideo: join(folder, 'no/out.ivf') }, /no such file/);
  vi.stubEnv('PATH', folder);
  await refused({ playVideo: mp4 }, /needs ffmpeg, which is not installed/);
  await refused({ showVideo: true }, /needs ffplay, which is not installed/);
  expect(existsSync(recordVideo)).toBe(false);
});

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CLI, run, scratch } from '../../support/process.js';
import { decodedFrames, H264, storedFrames, videoFile, VP8 } from '../../support/video-files.js';

const selftest = (...args) => run(process.execPath, [CLI, 'selftest', '--codec', 'PCMU', ...args]);

async function through(original, name, ...args) {
  const copy = join(scratch(), name);
  const { stdout, stderr } = await selftest(
    '--json',
    '--play-video',
    original,
    '--record-video',
    copy,
    ...args,
  );
  expect(stdout, stderr).toMatch(/^\{/);
  return { copy, verdict: JSON.parse(stdout) };
}

test('every frame of VP8 arrives unchanged at 3% loss', async () => {
  const original = videoFile('in.ivf', VP8);
  const { copy, verdict } = await through(original, 'out.ivf', '--loss', '3');
  expect(storedFrames(copy)).toEqual(storedFrames(original));
  expect(verdict).toMatchObject({
    failures: [],
    video: { codec: 'VP8/90000', framesSent: 50, framesReceived: 50 },
  });
  expect(verdict.b.find(({ type }) => type === 'video').received.lost).toBeGreaterThan(0);
});

test('so does H.264, encrypted and between spawned handlers', async () => {
  const original = videoFile('in.h264', H264);
  const { copy } = await through(
    original,
    'out.h264',
    '--loss',
    '3',
    '--jitter',
    '20',
    '--security',
    'sdes',
    '--bus',
    'private',
  );
  expect(readFileSync(copy).equals(readFileSync(original))).toBe(true);
});

test('any other file is encoded on the way', async () => {
  const { copy } = await through(videoFile('in.avi', '-c:v mjpeg', { seconds: 1 }), 'out.h264');
  expect(decodedFrames(copy)).toHaveLength(30);
});

test.each([
  [['--record-video', 'out.ivf'], /only if A has --play-video/],
  [['--play-video', 'none.ivf'], /cannot play none.ivf: no such file/],
  [['--loop-video'], /looping video needs a file/],
  [['--play-video', 'IN', '--record-video', 'IN'], /it is the file being played/],
  [['--play-video', 'IN', '--record-video', 'OUT.h264'], /a call has one video codec/],
  [['--play-video', 'IN', '--codec', 'H264'], /needs VP8, which is not among the chosen codecs/],
])('%j is a usage error', async (args, message) => {
  const original = videoFile('in.ivf', VP8, { seconds: 0.1 });
  const before = readFileSync(original);
  const { status, stderr } = await selftest(...args.map((arg) => arg.replace(/IN|OUT/, original)));
  expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
  expect(readFileSync(original)).toEqual(before);
});

test('install writes video files into the services by their full paths', async () => {
  const cwd = scratch();
  await run(process.execPath, [CLI, 'install', '--prefix', '.', '--record-video', 'out.ivf'], { cwd });
  const services = join(cwd, 'share/dbus-1/services');
  for (const name of readdirSync(services))
    expect(readFileSync(join(services, name), 'utf8')).toContain(`--record-video=${join(cwd, 'out.ivf')}`);
});

import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { InputError } from '../../../src/util/input-error.js';
import { decodeRaw } from '../../../streaming/io/audio-file.js';
import { openAudio } from '../../../streaming/io/open-audio.js';
import { wavHeader } from '../../../streaming/io/wav-writer.js';
import { scratch, start, until } from '../../support/process.js';
import {
  amplitudeOf,
  difference,
  joined,
  noise,
  playToEnd,
  pull,
  soxRead,
  soxWrite,
  tone,
} from '../../support/sound.js';

const play = async (path, rateHz = 8000) => playToEnd(await openAudio({ play: path }), rateHz);
const shell = (folder, command) => execFileSync('sh', ['-c', command], { cwd: folder, stdio: 'pipe' });
const descriptors = () => readdirSync('/proc/self/fd').length;

function withoutFfmpeg() {
  vi.stubEnv('PATH', '');
  onTestFinished(() => void vi.unstubAllEnvs());
}

function folderWith(samples, rateHz = 8000) {
  const folder = scratch();
  soxWrite(join(folder, 'in.wav'), samples, rateHz);
  return folder;
}

const FFMPEG = 'ffmpeg -nostdin -v error -i in.wav';

test.each([
  'sox in.wav -b 24 out.wav',
  'sox in.wav -b 24 -t wavpcm out.wav',
  'sox in.wav -b 32 -c 2 out.wav',
  'sox in.wav -c 6 out.wav',
  'sox in.wav -e float -b 32 out.wav',
  'sox in.wav -e float -b 64 -c 2 out.wav',
  'sox in.wav -B out.wav',
  'sox in.wav -B -b 24 -t wavpcm out.wav',
  'sox in.wav -B -b 32 out.wav',
  'sox in.wav -B -e float out.wav',
  'sox in.wav -t s16 - | sox -t s16 -r 8000 -c 1 - -t wav - | cat > out.wav',
  `${FFMPEG} -c:a pcm_s64le out.wav`,
  `${FFMPEG} -c:a pcm_f32le -metadata title=odd -write_bext 1 out.wav`,
  `${FFMPEG} -write_peak on out.wav`,
  `${FFMPEG} -rf64 always out.wav`,
  `${FFMPEG} -rf64 always -f wav - | cat > out.wav`,
  `${FFMPEG} -f wav - | cat > out.wav`,
])('every sample of `%s` is read, without ffmpeg', async (command) => {
  const folder = folderWith(noise(1600));
  shell(folder, command);
  withoutFfmpeg();
  expect(difference(await play(join(folder, 'out.wav')), noise(1600))).toBe(0);
});

test.each(['-e mu-law', '-e a-law', '-b 8'])('%s is read as sox reads it', async (encoding) => {
  const folder = folderWith(Int16Array.from({ length: 65_600 }, (_, i) => i));
  shell(folder, `sox -D in.wav ${encoding} out.wav`);
  const expected = soxRead(join(folder, 'out.wav'));
  withoutFfmpeg();
  expect(difference(await play(join(folder, 'out.wav')), expected)).toBe(0);
});

test.each([
  ...'ul al lu la sln sw sb ub uw s24 sl f32 f64'.split(' ').map((type) => [type, type, 8000]),
  ['ULAW', 'ul', 8000],
  ['alaw', 'al', 8000],
  ['PCMA', 'al', 8000],
  ['sln16', 's16', 16_000],
  ['sln44', 's16', 44_100],
  ['slin48', 's16', 48_000],
])('.%s has no header, and is read as sox reads %s at %i Hz', async (extension, type, rateHz) => {
  const folder = folderWith(noise(rateHz / 5), rateHz);
  shell(folder, `sox -V1 -D in.wav -t ${type} out.${extension}`);
  shell(folder, `sox -V1 -D -t ${type} -r ${rateHz} -c 1 out.${extension} -b 16 -e signed back.wav`);
  const expected = soxRead(join(folder, 'back.wav'));
  withoutFfmpeg();
  expect(difference(await play(join(folder, `out.${extension}`), rateHz), expected)).toBe(0);
});

test('raw PCM needs its rate, and a header counts before a name', async () => {
  const folder = folderWith(noise(1600));
  shell(folder, 'sox in.wav -t s16 in.raw; ln in.raw in.PCM; ln in.raw in.ulaw; cp in.wav wav.ulaw');
  for (const path of ['in.raw', 'in.PCM'].map((name) => join(folder, name))) {
    await expect(play(path)).rejects.toThrow('give its rate with --sample-rate');
    for (const rateHz of [8000, 16_000])
      expect(await playToEnd(await openAudio({ play: path, rateHz }), rateHz)).toEqual(noise(1600));
  }
  expect(await play(join(folder, 'in.ulaw'))).toHaveLength(3200);
  expect(await play(join(folder, 'wav.ulaw'))).toEqual(noise(1600));
});

test('stereo at 44.1 kHz comes out as from the resampler of sox', async () => {
  const folder = scratch();
  shell(
    folder,
    'sox -n -r 44100 -b 16 -c 2 in.wav synth 2 sine 100:3300 sine 4100:20000 fade h 0.1 2 gain -3',
  );
  const path = join(folder, 'in.wav');
  expect(difference(await play(path), soxRead(path, 'rate', '-v', '8000'))).toBeLessThanOrEqual(3);
});

test.each([
  ['out.flac', '', 'FLAC'],
  ['out.mp3', '', 'MP3'],
  ['out.opus', '', 'Ogg'],
  ['out.m4a', '', 'MP4'],
  ['out.wav', '-c:a adpcm_ima_wav', 'WAV holding IMA ADPCM'],
])('%s %s plays through ffmpeg, or is named when that is missing', async (name, options, format) => {
  const folder = folderWith(tone(400, 16_000, 1), 16_000);
  shell(folder, `${FFMPEG} ${options} ${name} && cp ${name} copy`);
  const played = await play(join(folder, name));
  expect(amplitudeOf(played.subarray(2000, 6000), 400, 8000) / 8000).toBeCloseTo(1, 0.8);
  withoutFfmpeg();
  await expect(play(join(folder, 'copy'))).rejects.toThrow(`it is ${format}, which needs ffmpeg`);
});

test.each(['ac3', 'eac3', 'mpegts', 'mpeg', 'flv', 'voc', 'tta'])(
  '%s on standard input is decoded, and not taken for raw PCM',
  async (format) => {
    const bytes = shell(folderWith(tone(400, 44_100, 1), 44_100), `${FFMPEG} -f ${format} -`);
    const { rateHz, chunks } = await decodeRaw(Readable.from([bytes]), 16_000, new AbortController().signal);
    const decoded = [];
    for await (const chunk of chunks) decoded.push(chunk.slice());
    const middle = joined(decoded).subarray(11_025, 33_075);
    expect(amplitudeOf(middle, 400, rateHz) / 8000).toBeCloseTo(1, 0.5);
  },
);

test('a name is only ever a file name, and a playlist is not followed', async () => {
  const folder = folderWith(noise(1600));
  shell(folder, 'sox in.wav ./concat:in.flac');
  writeFileSync(join(folder, 'list'), 'ffconcat version 1.0\nfile in.wav\n');
  expect(difference(await play(join(folder, 'concat:in.flac')), noise(1600))).toBe(0);
  await expect(play(join(folder, 'list'))).rejects.toThrow(/ffmpeg cannot decode it: .*whitelist/);
});

test('a named pipe plays what a program writes to it later', async () => {
  const folder = folderWith(noise(1600));
  shell(folder, 'mkfifo pipe');
  const playing = play(join(folder, 'pipe'));
  start('sh', ['-c', 'sleep 0.2; cat in.wav > pipe'], { cwd: folder });
  expect(difference(await playing, noise(1600))).toBe(0);
});

test('a pipe that ends before the call begins is reported when it does begin', async () => {
  const cwd = scratch();
  writeFileSync(join(cwd, 'header'), wavHeader(8000, Infinity));
  shell(cwd, 'mkfifo pipe');
  const writer = start('sh', ['-c', 'cat header > pipe; sleep 0.1'], { cwd });
  const audio = await openAudio({ play: join(cwd, 'pipe') });
  await writer.exited;
  const problems = [];
  audio.on('problem', (message) => problems.push(message));
  expect(await playToEnd(audio, 8000)).toHaveLength(0);
  expect(problems).toEqual([expect.stringContaining('holds no audio')]);
});

test('a file of 5 GB starts at once, in little memory, and is let go of', async () => {
  const path = join(scratch(), 'huge.wav');
  writeFileSync(path, Buffer.concat([wavHeader(8000, 5e9), Buffer.from(noise(160).buffer)]));
  truncateSync(path, 5e9);
  const before = { descriptors: descriptors(), bytes: process.memoryUsage().arrayBuffers };
  const audio = await openAudio({ play: path });
  expect(await until('a frame', () => pull(audio.source, 8000))).toEqual(noise(160));
  expect(process.memoryUsage().arrayBuffers - before.bytes).toBeLessThan(2e6);
  await audio.close();
  await until('the file to be closed', () => descriptors() <= before.descriptors);
});

test.each([
  ['short', 1003],
  ['streamed', 2_200_003],
])('a %s file loops without losing a sample', async (_, length) => {
  const samples = noise(length);
  const audio = await openAudio({ play: join(folderWith(samples, 48_000), 'in.wav'), loop: true });
  const frames = [];
  for (let count = 0; count < 2 * length; count += frames.at(-1).length) {
    // Read faster than real time, a stream runs dry now and then and pads its frame.
    frames.push(pull(audio.source, 48_000)?.filter(Boolean) ?? new Int16Array(0));
    if (frames.at(-1).length < 960) await setImmediate();
  }
  await audio.close();
  expect(difference(joined(frames).subarray(0, 2 * length), joined([samples, samples]))).toBe(0);
});

test('many calls share one short file, each at its own place and changing rate', async () => {
  const path = join(folderWith(tone(400, 44_100, 2), 44_100), 'in.wav');
  const before = descriptors();
  const calls = await Promise.all(Array.from({ length: 200 }, () => openAudio({ play: path })));
  expect(descriptors()).toBeLessThan(before + 5);
  for (const { source } of calls) {
    pull(source, 8000);
    for (const rateHz of [8000, 48_000, 16_000])
      expect(difference(pull(source, rateHz), tone(400, rateHz, 0.02))).toBeLessThanOrEqual(2);
  }
});

test('a file that has changed is read again', async () => {
  const path = join(folderWith(noise(160)), 'in.wav');
  await play(path);
  expect(await play(soxWrite(path, noise(160, 2), 8000))).toEqual(noise(160, 2));
});

test('what cannot work is refused by name, and harms no file', async () => {
  const folder = folderWith(noise(160));
  shell(folder, 'ln in.wav link.wav; echo hello > text.wav; sox -n -r 8000 empty.wav trim 0 0');
  const at = (name) => join(folder, name);
  const original = readFileSync(at('in.wav'));
  for (const [options, message] of [
    [{ play: at('missing.wav'), record: at('in.wav') }, 'missing.wav: no such file'],
    [{ play: at('text.wav') }, 'not WAV'],
    [{ play: at('empty.wav'), loop: true }, 'holds no audio'],
    [{ play: folder }, 'neither a file nor a pipe'],
    [{ play: at('in.wav'), record: at('link.wav') }, 'it is the file being played'],
    [{ play: at('in.wav'), echo: true }, 'cannot both'],
    [{ device: true, echo: true }, 'cannot both'],
    [{ device: 'oss', record: at('in.wav') }, 'choose from pulse, pipewire, alsa'],
    [{ loop: true }, 'needs a file'],
    [{ record: at('no/folder.wav') }, 'cannot record to'],
    [{ record: folder }, 'directory'],
    [{ record: at('in.wav'), rateHz: 5 }, 'sample rate'],
  ]) {
    const error = await openAudio(options).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toContain(message);
  }
  expect(readFileSync(at('in.wav'))).toEqual(original);
});

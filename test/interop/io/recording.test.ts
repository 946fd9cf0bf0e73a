import { execFileSync } from 'node:child_process';
import { openSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { setLog } from '../../../src/util/log.js';
import { openAudio } from '../../../streaming/io/open-audio.js';
import { WavWriter } from '../../../streaming/io/wav-writer.js';
import { PYTHON, run, scratch, start, until } from '../../support/process.js';
import {
  amplitudeOf,
  difference,
  feed,
  noise,
  playToEnd,
  pull,
  samplesOf,
  soxRead,
  soxWrite,
  tone,
} from '../../support/sound.js';

const soxi = (option, path) => Number(execFileSync('sox', ['--i', option, path]));

/** A command line that runs `body` in a process of its own, with `audio` opened. */
function program(options, body) {
  const script = `
    import { openAudio } from ${JSON.stringify(resolve('dist/streaming/io/open-audio.js'))};
    const audio = await openAudio(${JSON.stringify(options)});
    audio.on('problem', (message) => console.error(message));
    ${body}`;
  return [process.execPath, '--input-type=module', '-e', script];
}

async function open(options) {
  const audio = await openAudio(options);
  const problems = [];
  audio.on('problem', (message) => problems.push(message));
  return { audio, problems };
}

test('a recording replaces an older one and holds every sample, with the echo untouched too', async () => {
  const record = join(scratch(), 'out.wav');
  writeFileSync(record, Buffer.alloc(500_000));
  const { audio, problems } = await open({ record, echo: true });
  feed(audio.sink, noise(80_160), 8000);
  expect(pull(audio.source, 8000)).toEqual(noise(80_160).subarray(-160));
  await Promise.all([audio.close(), audio.close()]);
  feed(audio.sink, noise(80_000), 8000);
  expect(difference(soxRead(record), noise(80_160))).toBe(0);
  expect([statSync(record).size, problems]).toEqual([44 + 2 * 80_160, []]);
});

test.each([
  [undefined, 8000],
  [48_000, 48_000],
])('across codec changes, with a rate of %s, it is one file at %i Hz', async (rateHz, fileHz) => {
  const record = join(scratch(), 'out.wav');
  const { audio } = await open({ record, rateHz });
  for (const callHz of [8000, 48_000, 16_000]) feed(audio.sink, tone(400, callHz, 1), callHz);
  await audio.close();
  expect([soxi('-r', record), soxi('-D', record)]).toEqual([fileHz, 3]);
  for (const from of ['0.1', '1.1', '2.1'])
    expect(difference(soxRead(record, 'trim', from, '0.8'), tone(400, fileHz, 0.8))).toBeLessThanOrEqual(2);
});

test('a call without audio leaves a valid file, which no second call may share', async () => {
  const record = join(scratch(), 'out.wav');
  const audio = await openAudio({ record });
  await expect(openAudio({ record })).rejects.toThrow('another call is being recorded to it');
  await audio.close();
  await (await openAudio({ record })).close();
  expect(soxi('-s', record)).toBe(0);
});

test('after SIGKILL the header is true to the audio', async () => {
  const record = join(scratch(), 'out.wav');
  const [node, ...args] = program(
    { record },
    'setInterval(() => audio.sink.write(new Int16Array(160).fill(7), 8000), 1)',
  );
  const recorder = start(node, args);
  await until('2 s of audio', () => statSync(record, { throwIfNoEntry: false })?.size > 40_000);
  recorder.child.kill('SIGKILL');
  await recorder.exited;
  const strictly =
    'import sys, wave; f = wave.open(sys.argv[1]); n = f.getnframes(); assert f.readframes(n) == b"\\7\\0" * n; print(n)';
  const { stdout } = await run(PYTHON, ['-c', strictly, record]);
  expect(Number(stdout)).toBeGreaterThan(3000);
});

test('past 4 GiB it becomes RF64, which ffmpeg reads', async () => {
  const path = join(scratch(), 'long.wav');
  const writer = new WavWriter(openSync(path, 'w'), expect.unreachable, 2 ** 32 - 10_000);
  for (const seed of [1, 2]) writer.append({ samples: noise(4000, seed), rateHz: 8000, written() {} });
  await writer.close();
  const samples = (2 ** 32 + 6000 - 80) / 2;
  const probe = ['-v', 'error', '-show_entries', 'stream=duration_ts', '-of', 'csv=p=0', path];
  expect(Number(execFileSync('ffprobe', probe))).toBe(samples);
  const end = execFileSync('ffmpeg', [
    '-v',
    'error',
    '-ss',
    `${samples / 8000 - 1}`,
    '-i',
    path,
    '-f',
    's16le',
    '-',
  ]);
  expect(samplesOf(end).subarray(-4000)).toEqual(noise(4000, 2));
});

test('a full disk is reported once, the call goes on, and what fitted is playable', async () => {
  const folder = scratch();
  const body = `
    for (let frame = 0; frame < 1000; frame++) audio.sink.write(new Int16Array(160).fill(7), 8000);
    await audio.close();`;
  const onSmallDisk = 'mount -t tmpfs -o size=64k none "$0" && "$@" && sox --i -s "$0/out.wav"';
  const command = ['sh', '-c', onSmallDisk, folder, ...program({ record: join(folder, 'out.wav') }, body)];
  expect(await run('unshare', ['--map-root-user', '--mount', ...command])).toEqual({
    status: 0,
    stdout: `${(65_536 - 44) / 2}\n`,
    stderr: `audio is missing from ${folder}/out.wav: no space left on device\n`,
  });
});

test('a disk that is full from the start is reported to a listener that comes late', async () => {
  const audio = await openAudio({ record: '/dev/full' });
  await run('true');
  const problem = new Promise((heard) => audio.on('problem', heard));
  feed(audio.sink, noise(8000), 8000);
  expect(await problem).toContain('no space left on device');
  await audio.close();
});

test('a disk that does not keep up costs audio, not memory', async () => {
  const record = join(scratch(), 'out.wav');
  const { audio, problems } = await open({ record });
  // No write can finish while this runs.
  feed(audio.sink, new Int16Array(8000 * 600), 8000);
  await audio.close();
  expect(problems).toEqual([`audio is missing from ${record}: the disk is too slow`]);
  expect(statSync(record).size).toBeLessThan(2.2e6);
});

test('a named pipe gets WAV', async () => {
  const folder = scratch();
  execFileSync('mkfifo', [join(folder, 'pipe')]);
  const sox = start('sh', ['-c', 'sox -t wav - out.wav < pipe'], { cwd: folder });
  const { audio } = await open({ record: join(folder, 'pipe') });
  feed(audio.sink, noise(16_000), 16_000);
  await audio.close();
  await sox.exited;
  expect(difference(soxRead(join(folder, 'out.wav')), noise(16_000))).toBe(0);
});

const COPY_UNTIL_THE_END = `
  const frame = new Int16Array(160);
  const timer = setInterval(() => audio.source.read(frame, 8000) && audio.sink.write(frame, 8000), 1);
  audio.on('playbackEnded', () => (clearInterval(timer), audio.close()));`;

test.each(['"$@" < in > out', 'cat in | "$@" | cat > out'])('`-` is raw PCM: %s', async (pipeline) => {
  const cwd = scratch();
  writeFileSync(join(cwd, 'in'), noise(16_000));
  const command = program({ play: '-', record: '-', rateHz: 8000 }, COPY_UNTIL_THE_END);
  expect(await run('sh', ['-c', pipeline, 'sh', ...command], { cwd })).toMatchObject({
    status: 0,
    stderr: '',
  });
  expect(difference(samplesOf(readFileSync(join(cwd, 'out'))).filter(Boolean), noise(16_000))).toBe(0);
});

/** Plays what a shell command writes, and returns the samples that are not 0. */
async function playedFromStdin(producer) {
  const cwd = scratch();
  soxWrite(join(cwd, 'in.wav'), tone(400, 8000, 2), 8000);
  const command = program({ play: '-', record: '-', rateHz: 8000 }, COPY_UNTIL_THE_END);
  const { stderr } = await run('sh', ['-c', `${producer} | "$@" > out`, 'sh', ...command], { cwd });
  return { stderr, played: samplesOf(readFileSync(join(cwd, 'out'))) };
}

const FFMPEG = 'ffmpeg -nostdin -v error -i in.wav';
const BARE_MP3 = '-id3v2_version 0 -write_xing 0 -f mp3 -';

test.each([
  'sox -V1 in.wav -c 2 -t wav -',
  'sox -V1 in.wav -t flac -',
  `${FFMPEG} ${BARE_MP3}`,
  `${FFMPEG} -ar 44100 ${BARE_MP3} | tail -c +100`,
  `${FFMPEG} -f adts -`,
])('`%s` on standard input is not taken for raw PCM', async (producer) => {
  const { stderr, played } = await playedFromStdin(producer);
  expect(stderr).toBe('');
  const frames = Array.from({ length: played.length / 160 }, (_, i) =>
    played.subarray(160 * i, 160 * (i + 1)),
  );
  expect(frames.filter((frame) => amplitudeOf(frame, 400, 8000) > 7000).length).toBeGreaterThan(90);
});

test('standard input that holds nothing is reported', async () => {
  expect((await playedFromStdin('true')).stderr).toContain('it holds no audio');
});

test.each([
  ['out.mp3', 'mp3,8000'],
  ['out.FLAC.2', 'flac,8000'],
  ['out.opus', 'opus,48000'],
  ['out.m4a', 'aac,8000'],
  ['out.ulaw'],
  ['out.sln16'],
  ['out.g722'],
])('%s is recorded in the format that its name asks for', async (name, stream) => {
  const record = join(scratch(), name);
  const { audio, problems } = await open({ record });
  feed(audio.sink, tone(400, 8000, 1), 8000);
  await audio.close();
  const entries = ['-v', 'error', '-show_entries', 'stream=codec_name,sample_rate', '-of', 'csv=p=0', record];
  if (stream) expect(execFileSync('ffprobe', entries, { encoding: 'utf8' }).trim()).toBe(stream);
  else expect(statSync(record).size).toBe(name === 'out.sln16' ? 32_000 : 8000);
  const played = await playToEnd(await openAudio({ play: record }), 8000);
  expect(amplitudeOf(played.subarray(2000, 6000), 400, 8000) / 8000).toBeCloseTo(1, 0.8);
  expect(problems).toEqual([]);
});

test('a name with an unknown extension gets WAV, and a warning that says so', async () => {
  const [folder, warnings] = [scratch(), []];
  setLog({ write: ({ message }) => warnings.push(message) });
  onTestFinished(() => setLog({}));
  for (const name of ['out.tta', 'out.tta.1', 'out.WAV', 'out.wav16', 'out', 'out.1', '.hidden']) {
    await (await openAudio({ record: join(folder, name) })).close();
    expect(readFileSync(join(folder, name), 'latin1')).toMatch(/^RIFF/);
  }
  expect(warnings).toEqual([expect.stringMatching(/out\.tta: .* written as WAV/)]);
});

test('a format that cannot be written is refused, and the older recording is kept', async () => {
  vi.stubEnv('PATH', '');
  onTestFinished(() => void vi.unstubAllEnvs());
  for (const [name, message] of [
    ['out.ogg', 'that needs ffmpeg'],
    ['out.g729', '.g729 cannot be written'],
  ]) {
    const record = join(scratch(), name);
    writeFileSync(record, 'older');
    await expect(openAudio({ record })).rejects.toThrow(message);
    expect(readFileSync(record, 'utf8')).toBe('older');
  }
});

test.each([
  ['stops reading', (stdout) => stdout.pause(), 'its reader has stopped'],
  ['goes away', (stdout) => stdout.destroy(), 'broken pipe'],
])('a reader that %s neither stalls nor ends the process', async (_, upset, message) => {
  const body = `
    for (let frame = 0; frame < 3000; frame++) audio.sink.write(new Int16Array(960), 48000);
    await audio.close();`;
  const [node, ...args] = program({ play: '-', record: '-', rateHz: 48_000 }, body);
  const recorder = start(node, args);
  upset(recorder.child.stdout);
  await recorder.prints(new RegExp(message));
  await until('it to exit', () => recorder.child.exitCode !== null);
  expect(recorder.child.exitCode).toBe(0);
});

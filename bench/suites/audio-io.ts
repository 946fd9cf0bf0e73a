// Resampling beside sox, and a thousand calls playing and recording beside Node's own file streams.
import { execFileSync, spawnSync } from 'node:child_process';
import { createWriteStream, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { openAudio } from '../../streaming/io/open-audio.js';
import { RateConverter } from '../../streaming/io/rate-converter.js';
import { bytesOf } from '../../streaming/io/samples.js';
import { wavHeader } from '../../streaming/io/wav-writer.js';
import { Block } from '../../streaming/kernel/block.js';
import { costUs, cpuUs, type Row, type Suite } from '../measure.js';

const CALLS = 1000;
const FRAMES_PER_SECOND = 50;
const SOX_SECONDS = 300;

function tone(hz: number, rateHz: number, seconds: number): Int16Array {
  return Int16Array.from({ length: rateHz * seconds }, (_, i) =>
    Math.round(30_000 * Math.sin((2 * Math.PI * hz * i) / rateHz)),
  );
}

function soxArguments(input: string, fromHz: number, toHz: number): string[] {
  return ['-D', '-t', 's16', '-c', '1', '-r', `${fromHz}`, input, '-t', 's16', '-r', `${toHz}`, '-'];
}

function soxCpuUs(args: string[]): number {
  const timed = ['-c', 'TIMEFORMAT="%U %S"; time sox "$@" >/dev/null', 'bash', ...args];
  const [user = NaN, system = NaN] = spawnSync('bash', timed, { encoding: 'utf8' })
    .stderr.split(' ')
    .map(Number);
  return (user + system) * 1e6;
}

function speed(folder: string, fromHz: number, toHz: number): Row {
  const second = tone(1000, fromHz, 1);
  const path = join(folder, 'long.raw');
  writeFileSync(path, Buffer.alloc(second.byteLength * SOX_SECONDS, bytesOf(second)));
  const frame = second.subarray(0, fromHz / FRAMES_PER_SECOND);
  const converter = new RateConverter(toHz, () => undefined);
  return {
    measure: `Resample 20 ms, ${fromHz} to ${toHz} Hz`,
    unit: 'µs',
    ours: costUs(() => converter.write(frame, fromHz)),
    peers: { sox: soxCpuUs(soxArguments(path, fromHz, toHz)) / (SOX_SECONDS * FRAMES_PER_SECOND) },
  };
}

/** The worst distance from the ideal result, over tones that should pass and tones that should vanish. */
function accuracy(fromHz: number, toHz: number): Row {
  const worst = (resample: (input: Int16Array) => Int16Array): number => {
    const errors = [317, 1013, 3301, 4103, 9001].map((hz) => {
      const output = resample(tone(hz, fromHz, 1)).subarray(toHz / 4, toHz / 2);
      const ideal = (i: number): number =>
        hz < toHz / 2 ? 30_000 * Math.sin((2 * Math.PI * hz * i) / toHz) : 0;
      return Math.sqrt(
        output.reduce((sum, sample, i) => sum + (sample - ideal(i + toHz / 4)) ** 2, 0) / output.length,
      );
    });
    return Math.max(...errors);
  };
  const ours = worst((input) => {
    let output = input;
    new RateConverter(toHz, (samples) => (output = samples.slice())).write(input, fromHz);
    return output;
  });
  const sox = worst(
    (input) =>
      new Int16Array(new Uint8Array(execFileSync('sox', soxArguments('-', fromHz, toHz), { input })).buffer),
  );
  return {
    measure: `RMS error of a loud tone, ${fromHz} to ${toHz} Hz`,
    unit: 'of 32,768',
    ours,
    peers: { sox },
  };
}

/** CPU per frame and call in real time, the threads that do the writing included. */
async function pacedUs(seconds: number, tick: () => void, finish: () => Promise<unknown>): Promise<number> {
  const [startUs, startMs] = [cpuUs(), performance.now()];
  for (let frame = 1; frame <= seconds * FRAMES_PER_SECOND; frame++) {
    tick();
    await sleep(Math.max(0, startMs + frame * 20 - performance.now()));
  }
  await finish();
  return (cpuUs() - startUs) / (seconds * FRAMES_PER_SECOND * CALLS);
}

async function manyCalls(folder: string): Promise<Row[]> {
  const play = join(folder, 'in.wav');
  const sound = bytesOf(tone(1000, 44_100, 30));
  writeFileSync(play, Buffer.concat([wavHeader(44_100, 44 + sound.length), sound]));
  const paths = Array.from({ length: CALLS }, (_, call) => join(folder, `${call}.wav`));
  const block = new Block(320);
  const frame = block.samples();

  const calls = await Promise.all(paths.map((record) => openAudio({ play, record })));
  const playing = await pacedUs(
    4,
    () => calls.forEach(({ source }) => source?.read(frame, 8000)),
    () => Promise.resolve(),
  );
  const recording = await pacedUs(
    8,
    () => calls.forEach(({ sink }) => sink?.write(frame, 8000)),
    () => Promise.all(calls.map((call) => call.close())),
  );
  const streams = paths.map((path) => createWriteStream(`${path}.raw`));
  const streaming = await pacedUs(
    2,
    () => streams.forEach((stream) => stream.write(Buffer.from(block.bytes))),
    () => Promise.all(streams.map((stream) => finished(stream.end()))),
  );
  block.free();
  return [
    { measure: `Play a frame of one 44.1 kHz file, ${CALLS} calls`, unit: 'µs', ours: playing, peers: {} },
    {
      measure: `Record a frame, ${CALLS} calls`,
      unit: 'µs',
      ours: recording,
      peers: { 'fs.WriteStream': streaming },
    },
  ];
}

export const run: Suite = async () => {
  const folder = mkdtempSync(join(tmpdir(), 'tpmedia-'));
  try {
    const speeds = [speed(folder, 44_100, 8000), speed(folder, 8000, 48_000), speed(folder, 16_000, 8000)];
    return [...speeds, accuracy(44_100, 8000), ...(await manyCalls(folder))];
  } finally {
    rmSync(folder, { recursive: true });
  }
};

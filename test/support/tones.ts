// Pure tones, to tell who is heard in a call with another program.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch, until } from './process.js';

const BLOCK_MS = 20;

export function toneFile(frequencyHz, { rateHz = 16_000, seconds = 2 } = {}) {
  const path = join(scratch(), `${frequencyHz}.wav`);
  execFileSync(
    'sox',
    `-n -r ${rateHz} -c 1 -b 16 ${path} synth ${seconds} sine ${frequencyHz} vol 0.25`.split(' '),
  );
  return path;
}

/** How much of a 16-bit WAV file is this tone and little else. The file may still be growing. */
export function toneMs(path, frequencyHz) {
  const bytes = existsSync(path) ? readFileSync(path) : Buffer.alloc(0);
  const start = bytes.indexOf('data') + 8;
  if (start < 8) return 0;
  const format = bytes.indexOf('fmt ');
  const [frameBytes, rateHz] = [2 * bytes.readUInt16LE(format + 10), bytes.readUInt32LE(format + 12)];
  const size = (rateHz * BLOCK_MS) / 1000;
  let total = 0;
  for (let at = start; at + size * frameBytes <= bytes.length; at += size * frameBytes) {
    let [real, imaginary, energy] = [0, 0, 0];
    for (let index = 0; index < size; index++) {
      const sample = bytes.readInt16LE(at + index * frameBytes);
      const phase = (2 * Math.PI * frequencyHz * index) / rateHz;
      real += sample * Math.cos(phase);
      imaginary += sample * Math.sin(phase);
      energy += sample * sample;
    }
    const share = (2 * (real * real + imaginary * imaginary)) / size / energy;
    if (share > 0.95 && energy / size > 1000 ** 2) total += BLOCK_MS;
  }
  return total;
}

/** Waits until 600 ms more of a tone are in a recording. `log` gives what to show if they never are. */
export async function hears(recording, frequencyHz, log) {
  const wantedMs = toneMs(recording, frequencyHz) + 600;
  await until(
    () => `${frequencyHz} Hz to be heard\n${log()}`,
    () => toneMs(recording, frequencyHz) >= wantedMs,
    30_000,
  );
}

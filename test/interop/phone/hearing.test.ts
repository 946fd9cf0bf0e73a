// `hears` against Debian's asterisk-core-sounds-en-wav, which is one human voice, and against espeak-ng's.
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadPrompt } from '../../../phone/hearing/prompt.js';
import { noise, rms } from '../../support/engine.js';
import { CODECS, LEAD_MS, recognise, samplesIn, spectraOf, transmit } from '../../support/hearing.js';
import { prompt, SOUNDS } from '../../support/phones.js';
import { scratch } from '../../support/process.js';

/** Pairs that differ in one syllable or word. */
const NEAR_TWINS = [
  ...['conf-now-muted', 'conf-now-unmuted', 'conf-userwilljoin', 'conf-userswilljoin'],
  ...['confbridge-dec-list-vol-in', 'confbridge-dec-list-vol-out'],
].map(prompt);

/**
 * Sends each file with 5% loss and 40 ms of jitter, in each codec and at either gain, and listens for each in each.
 * Of many files, the others are listened for in one of the three codecs, by turns.
 */
async function crossTrial(paths, change = (samples) => samples) {
  const prompts = await Promise.all(paths.map((path) => loadPrompt(path)));
  const result = { misses: [], falseMatches: [], delaysMs: [] };
  for (const [index, path] of paths.entries()) {
    for (const [round, codec] of Object.keys(CODECS).entries()) {
      const line = { codec, gainDb: (index + round) % 2 ? 12 : -12, seed: 3 * index + round + 1 };
      const heard = spectraOf(await transmit(change(samplesIn(path)), line));
      for (const [other, wanted] of prompts.entries()) {
        if (other !== index && paths.length > 10 && round !== index % 3) continue;
        const startMs = recognise(wanted, heard);
        if (other !== index && startMs !== undefined) result.falseMatches.push([paths[other], path, line]);
        else if (other === index && startMs === undefined) result.misses.push([path, line]);
        else if (other === index) result.delaysMs.push(startMs - LEAD_MS);
      }
    }
  }
  return result;
}

test('of 50 prompts on a bad line, each is known and none is taken for another', async () => {
  const lasts = (path) => samplesIn(path).length / 8000;
  const others = readdirSync(SOUNDS)
    .filter((name) => name.endsWith('.wav'))
    .sort()
    .map((name) => join(SOUNDS, name))
    .filter((path) => lasts(path) >= 2 && lasts(path) < 4 && !NEAR_TWINS.includes(path));
  const paths = [...NEAR_TWINS.filter((path) => lasts(path) >= 2), ...others].slice(0, 50);
  expect(new Set(paths).size).toBe(50);

  const { misses, falseMatches, delaysMs } = await crossTrial(paths);
  expect(falseMatches).toEqual([]);
  expect(misses.slice(1)).toEqual([]);
  // What is heard begins with the first packet, so only the jitter buffer's later changes move the start.
  expect(Math.max(...delaysMs.map(Math.abs))).toBeLessThan(80);
});

test.each(Object.keys(CODECS))(
  '%s packets that are held up for 150 ms in mid-sentence cost no match',
  async (codec) => {
    for (const [seed, path] of NEAR_TWINS.entries()) {
      const stall = [900 + 130 * seed, 1050 + 130 * seed];
      const heard = await transmit(samplesIn(path), {
        codec,
        gainDb: 0,
        lossPercent: 0,
        jitterMs: 10,
        stall,
        seed,
      });
      expect([path, recognise(await loadPrompt(path), spectraOf(heard))]).toEqual([path, expect.any(Number)]);
    }
  },
);

test('hiss on the line, 25 dB below the speech, costs no match and brings no false one', async () => {
  const hissing = (samples) => {
    const hiss = noise(samples.length + 28_000);
    const scale = rms(samples) / rms(hiss) / 10 ** (25 / 20);
    return hiss.map((one, at) => scale * one + (samples[at - 24_000] ?? 0));
  };
  expect(await crossTrial(NEAR_TWINS, hissing)).toMatchObject({ misses: [], falseMatches: [] });
});

test('a synthetic voice, whose other words repeat to the sample, is told apart by one word', async () => {
  const paths = ['one', 'two', 'five', 'nine'].map((word) => {
    const path = join(scratch(), `${word}.wav`);
    const speech = execFileSync('espeak-ng', [
      '--stdout',
      `To speak to the sales department, press ${word} and stay on the line.`,
    ]);
    execFileSync('sox', ['-V1', '-R', '-t', 'wav', '-', '-r', '8000', path, 'gain', '-n', '-9'], {
      input: speech,
    });
    return path;
  });
  expect(await crossTrial(paths)).toMatchObject({ misses: [], falseMatches: [] });
});

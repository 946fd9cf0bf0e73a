import { stat } from 'node:fs/promises';
import { InputError } from '../../src/util/input-error.js';
import { decodeFile } from '../../streaming/io/audio-file.js';
import { identityOf, reasonOf } from '../../streaming/io/ends.js';
import type { SampleStream } from '../../streaming/io/samples.js';
import { Spectra, STEP_MS, type Spectrum } from './spectra.js';

const MAX_MS = 300_000;
const MIN_SOUND_MS = 100;
const PROMPTS_KEPT = 16;
const SILENCE_DB = -65;
/** Below the loudest part: as far down as a codec keeps the sound, and as far as a noisy line must. */
const [SOUND_RANGE_DB, LOUD_RANGE_DB] = [35, 18];
/** Sound must be this far above noise for its shape to show. */
export const NOISE_MARGIN_DB = 8;

/** A recording to listen for, from its first sound to its last. */
export interface Prompt {
  readonly spectra: readonly Spectrum[];
  /** The silence before the first of them. */
  readonly leadMs: number;
  /** Of the whole file. */
  readonly durationMs: number;
  /** A spectrum below this level is a pause. */
  readonly floorDb: number;
  /** One below this level may be lost in the noise of a line. */
  readonly faintDb: number;
}

/** By version of the file, the one last used coming last. */
const prompts = new Map<string, Promise<Prompt>>();

/** @throws InputError for a sound that is too long, or too short to know again. */
export async function promptOf({ rateHz, chunks }: SampleStream): Promise<Prompt> {
  const all: Spectrum[] = [];
  const spectra = new Spectra((spectrum) => all.push(spectrum));
  const piece = Math.ceil(rateHz / 50);
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += piece) spectra.write(chunk.subarray(at, at + piece), rateHz);
    if (all.length * STEP_MS > MAX_MS) throw new InputError(`it is longer than ${MAX_MS / 1000} s`);
  }
  // Not the very loudest, which may be a click.
  const levels = all.map(({ levelDb }) => levelDb).sort((a, b) => b - a);
  const [loudestDb = 0, hissDb = 0] = [levels[5], levels.at(-3)];
  const faintDb = loudestDb - LOUD_RANGE_DB;
  const floorDb = Math.max(
    SILENCE_DB,
    loudestDb - SOUND_RANGE_DB,
    Math.min(faintDb, hissDb + NOISE_MARGIN_DB),
  );
  const sounds = all.flatMap(({ levelDb }, index) => (levelDb >= floorDb ? index : []));
  const [first = 0, last = 0] = [sounds[0], sounds.at(-1)];
  if (sounds.length * STEP_MS < MIN_SOUND_MS)
    throw new InputError(`it holds less than ${MIN_SOUND_MS} ms of sound in the telephone band`);
  return {
    spectra: all.slice(first, last + 1),
    leadMs: first * STEP_MS,
    durationMs: all.length * STEP_MS,
    floorDb,
    faintDb,
  };
}

async function readPrompt(path: string, rateHz: number | undefined): Promise<Prompt> {
  const reading = new AbortController();
  try {
    return await promptOf(await decodeFile(path, reading.signal, { rateHz }));
  } finally {
    reading.abort();
  }
}

/** Calls that listen for one file share it. `rateHz` is for a file that does not say its own. @throws InputError */
export async function loadPrompt(path: string, rateHz?: number): Promise<Prompt> {
  let version = '';
  try {
    const stats = await stat(path);
    if (!stats.isFile()) throw new InputError('it is not a file');
    version = `${identityOf(stats)}:${stats.size}:${stats.ctimeMs}:${rateHz}`;
    const prompt = prompts.get(version) ?? readPrompt(path, rateHz);
    prompts.delete(version);
    prompts.set(version, prompt);
    for (const old of [...prompts.keys()].slice(0, -PROMPTS_KEPT)) prompts.delete(old);
    return await prompt;
  } catch (error) {
    prompts.delete(version);
    throw new InputError(`cannot listen for ${path}: ${reasonOf(error)}`, { cause: error });
  }
}

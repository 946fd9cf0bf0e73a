import { NOISE_MARGIN_DB, type Prompt } from './prompt.js';
import { likeness, STEP_MS, type Spectrum } from './spectra.js';

// A step costs from 0, for the same spectrum, to 1. test/interop/phone/hearing.test.ts tries these figures.

/** The same recording stays below this on a bad line, and another reading of the same words above it. */
const MAX_MEAN_COST = 0.18;
/** A step that differs by less than this pays off debt, and one that differs by more adds to it. */
const ALLOWANCE = 0.17;
/** Enough for three lost packets in a row, and too little for another word. */
const MAX_DEBT = 4.3;
/** For a step that lingers or skips, as a jitter buffer does when it changes its delay. */
const WARP_COST = 0.18;
/** For a step of a gap, which may so last a fifth of a second. */
const GAP_COST = 0.18;
const REPEAT_LIKENESS = 0.85;
/** How far a level may stray, after the gain is taken out, before it counts. */
const LEVEL_SLACK_DB = 8;
const LEVEL_COST_PER_DB = 0.03;
/** A pause is taken to be no deeper than this below the prompt's floor. */
const PAUSE_DEPTH_DB = 5;
/** The line's noise is its lowest level in this many steps. */
const NOISE_STEPS = 300;
/** A path begins only where the first sound is this alike. */
const MAX_FIRST_COST = 0.6;
/** The packets with the very first sound may be the ones that are lost. */
const FIRST_PLACES = [0, 2, 4, 6];
const MISSED_COST = 0.4;
/** The start is judged over this many steps: a jitter buffer may move what comes later. */
const TIMED_STEPS = 20;
const GAIN_STEPS = 30;

/** One way to line up what has been heard with the prompt, up to some place in that. */
interface Path {
  readonly cost: number;
  /** How much worse than the allowance the latest stretch has been. */
  readonly debt: number;
  /** How many steps of sound it has passed. */
  readonly sounds: number;
  readonly gainDb: number;
  /** When the prompt's first sound was heard. */
  readonly startMs: number;
}

/**
 * Finds a prompt in a stream of spectra, by dynamic time warping. A path is dropped as soon as any stretch of it fits
 * badly, so one wrong word spoils a match however long the rest, and only a few paths are alive at a time.
 */
export class Recognizer {
  readonly #prompt: Prompt;
  /** By their place in the prompt. */
  #paths = new Map<number, Path>();
  #furthest = 0;
  readonly #levelsDb: number[] = [];
  #noiseDb = 0;
  #last: Spectrum | undefined;
  /** Whether the step in hand may be a jitter buffer's filling of a gap. */
  #isRepeat = false;

  constructor(prompt: Prompt) {
    this.#prompt = prompt;
  }

  /** How far into the file the best attempt so far has got, if that is further than chance gets. */
  get matchedMs(): number {
    return this.#furthest > 2 * TIMED_STEPS ? this.#prompt.leadMs + this.#furthest * STEP_MS : 0;
  }

  /** Takes the step that begins at `atMs`. When it completes the prompt, gives the time of the file's start. */
  take(heard: Spectrum, atMs: number): number | undefined {
    const { spectra, leadMs } = this.#prompt;
    if (this.#levelsDb.push(heard.levelDb) > NOISE_STEPS) this.#levelsDb.shift();
    this.#noiseDb = Math.min(...this.#levelsDb);
    this.#isRepeat = this.#last !== undefined && likeness(this.#last, heard) > REPEAT_LIKENESS;
    this.#last = heard;
    const next = new Map<number, Path>();
    const offer = (place: number, from: Path, advance: number): void => {
      const path = this.#extend(from, place, advance, heard, atMs);
      if (path && path.cost < (next.get(place)?.cost ?? Infinity)) next.set(place, path);
    };
    for (const place of FIRST_PLACES)
      offer(
        place,
        { cost: place * MISSED_COST, debt: place * MISSED_COST, sounds: 0, gainDb: 0, startMs: atMs },
        1,
      );
    for (const [place, path] of this.#paths)
      for (const advance of [0, 1, 2]) offer(place + advance, path, advance);
    this.#paths = next;
    for (const place of next.keys()) this.#furthest = Math.max(this.#furthest, place);

    const whole = next.get(spectra.length - 1);
    if (!whole || whole.cost > MAX_MEAN_COST * whole.sounds) return undefined;
    return whole.startMs - leadMs;
  }

  #extend(from: Path, place: number, advance: number, heard: Spectrum, atMs: number): Path | undefined {
    const { spectra, floorDb, faintDb } = this.#prompt;
    const wanted = spectra[place];
    if (!wanted) return undefined;
    const gainDb = from.sounds === 0 ? heard.levelDb - wanted.levelDb : from.gainDb;
    const maskedDb = Math.min(faintDb, this.#noiseDb + NOISE_MARGIN_DB - gainDb);
    const isSound = wanted.levelDb >= Math.max(floorDb, maskedDb);
    const strayDb =
      heard.levelDb - gainDb - Math.max(wanted.levelDb, floorDb - PAUSE_DEPTH_DB, maskedDb - NOISE_MARGIN_DB);
    const levelCost =
      Math.max(0, (isSound ? Math.abs(strayDb) : strayDb) - LEVEL_SLACK_DB) * LEVEL_COST_PER_DB;
    const misfit = Math.min(1, levelCost + (isSound ? 1 - likeness(wanted, heard) : 0));
    if (from.sounds === 0 && (!isSound || misfit > MAX_FIRST_COST)) return undefined;

    // While packets are held up, the last sound is repeated and fades, and none of the prompt is missed.
    const isGap = advance === 0 && (strayDb < -LEVEL_SLACK_DB || (this.#isRepeat && strayDb < 0));
    if (isGap)
      return from.debt + GAP_COST > MAX_DEBT
        ? undefined
        : { ...from, cost: from.cost + GAP_COST, debt: from.debt + GAP_COST };
    const cost = misfit * Math.max(1, advance) + (advance === 1 ? 0 : WARP_COST);
    // A pause proves nothing, so it pays off little.
    const debt = Math.max(0, from.debt + cost - ALLOWANCE * advance * (isSound ? 1 : 0.5));
    if (debt > MAX_DEBT) return undefined;
    if (!isSound) return { ...from, cost: from.cost + cost, debt };
    const sounds = from.sounds + 1;
    const startMs = atMs - place * STEP_MS;
    return {
      cost: from.cost + cost,
      debt,
      sounds,
      gainDb: gainDb + strayDb / Math.min(sounds, GAIN_STEPS),
      startMs: sounds > TIMED_STEPS ? from.startMs : from.startMs + (startMs - from.startMs) / sounds,
    };
  }
}

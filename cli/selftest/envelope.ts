import type { AudioSink } from '../../streaming/engine/audio/port.js';

const BIN_MS = 2;
const MAX_BINS = 20_000 / BIN_MS;
const MAX_DELAY_BINS = 1500 / BIN_MS;
/** Levels are averaged over this many bins, which is longer than a voice's pitch period. */
const SMOOTHING_BINS = 10;
/** About -54 dB below full scale. */
const SILENCE = 64;

/** The level of some audio over its first 20 s, on a clock that all of a machine's processes share. */
export interface Envelope {
  readonly firstBin: number;
  readonly levels: readonly number[];
  /** The sum of its levels over the whole call, whenever they came. */
  readonly total: number;
}

const systemNowMs = (): number => Number(process.hrtime.bigint() / 1000n) / 1000;
const sumOf = (samples: Int16Array): number => samples.reduce((sum, sample) => sum + Math.abs(sample), 0);

/** Takes an envelope of the frames that it is given. */
export class EnvelopeTap implements AudioSink {
  readonly #side: 'mouth' | 'ear';
  readonly #nowMs: () => number;
  readonly #levels: number[] = [];
  #firstBin = 0;
  #total = 0;

  /** A frame at the mouth has just been spoken; one at the ear is about to be played. */
  constructor(side: 'mouth' | 'ear', nowMs: () => number = systemNowMs) {
    this.#side = side;
    this.#nowMs = nowMs;
  }

  get envelope(): Envelope {
    return { firstBin: this.#firstBin, levels: this.#levels, total: this.#total };
  }

  write(frame: Int16Array, rateHz: number): void {
    const levels = this.#levels;
    const perBin = (rateHz * BIN_MS) / 1000;
    const bins = Math.floor(frame.length / perBin);
    const startBin = Math.round(this.#nowMs() / BIN_MS) - (this.#side === 'mouth' ? bins : 0);
    if (levels.length === 0) this.#firstBin = startBin;
    const start = startBin - this.#firstBin;
    this.#total += sumOf(frame) / perBin;
    if (start >= MAX_BINS) return;

    // A timer that fires a little late leaves a small hole, which is no silence.
    const filler = start - levels.length <= SMOOTHING_BINS ? (levels.at(-1) ?? 0) : 0;
    while (levels.length < start) levels.push(filler);
    for (let bin = Math.max(0, -start); bin < bins; bin++) {
      const samples = frame.subarray(bin * perBin, (bin + 1) * perBin);
      levels[start + bin] = Math.round(sumOf(samples) / perBin);
    }
  }
}

export interface Comparison {
  readonly delayMs: number;
  /** 1 when the heard level follows the spoken one exactly, 0 when nothing of it is there. */
  readonly likeness: number;
}

/** `count` smoothed levels from the bin `from` on, with silence outside the envelope. */
function window({ firstBin, levels }: Envelope, from: number, count: number): Float64Array {
  let sum = 0;
  const at = (index: number): number => (index < 0 ? 0 : (levels[from + index - firstBin] ?? 0));
  return new Float64Array(count).map(
    (_, index) => (sum += at(index) - at(index - SMOOTHING_BINS)) / SMOOTHING_BINS,
  );
}

/** Finds the delay at which what was heard best fits what was spoken. Undefined if only silence was spoken. */
export function compare(spoken: Envelope, heard: Envelope): Comparison | undefined {
  // The silence before the first sound counts: it is all that places a steady tone.
  const from = spoken.firstBin - MAX_DELAY_BINS;
  const heardUntil = heard.firstBin + heard.levels.length;
  const count = MAX_DELAY_BINS + Math.min(spoken.levels.length, MAX_BINS - MAX_DELAY_BINS);
  const mouth = window(spoken, from, count);
  const ear = window(heard, from, count + MAX_DELAY_BINS);
  if (mouth.every((level) => level < SILENCE)) return undefined;

  let best: Comparison = { delayMs: 0, likeness: 0 };
  for (let lag = 0; lag < MAX_DELAY_BINS; lag++) {
    // What was spoken as the call ended had no time to arrive.
    const end = Math.min(count, Math.max(heardUntil - from - lag, count - MAX_DELAY_BINS / 5));
    let [shared, total] = [0, 0];
    for (let index = 0; index < end; index++) {
      const [a, b] = [mouth[index] ?? 0, ear[index + lag] ?? 0];
      shared += 2 * a * b;
      total += a * a + b * b;
    }
    if (shared / total > best.likeness) best = { delayMs: lag * BIN_MS, likeness: shared / total };
  }
  return best;
}

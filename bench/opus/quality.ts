// How close speech is to its original: the frequency-weighted segmental SNR of the magnitude spectrum.
import { powerSpectrum } from '../spectrum.js';

export const QUALITY_RATE_HZ = 16_000;
/** 20 ms. Windows overlap by half. */
const WINDOW = 320;
const HOP = WINDOW / 2;
/** The edges of the ear's critical bands. */
const EDGES_HZ = [
  100, 200, 300, 400, 510, 630, 770, 920, 1080, 1270, 1480, 1720, 2000, 2320, 2700, 3150, 3700, 4400, 5300,
  6400, 7700,
];
const [WORST_DB, BEST_DB] = [-10, 35];
/** A window of the original under -50 dB is a pause, and is left out. */
const PAUSE_POWER = 1e-5 * 32768 ** 2;

const sum = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);

function bandMagnitudes(window: Int16Array): number[] {
  const powers = powerSpectrum(window);
  const bins = EDGES_HZ.map((hz) => Math.round((hz * WINDOW) / QUALITY_RATE_HZ));
  return bins.slice(1).map((end, band) => Math.sqrt(sum(powers.slice(bins[band], end))));
}

/** Loud bands count for more. */
function windowDb(original: Int16Array, heard: Int16Array): number {
  const [wanted, got] = [bandMagnitudes(original), bandMagnitudes(heard)];
  const weights = wanted.map((magnitude) => magnitude ** 0.2);
  const weighted = wanted.map((magnitude, band) => {
    const snrDb = 20 * Math.log10(magnitude / Math.abs(magnitude - (got[band] ?? 0)));
    return (weights[band] ?? 0) * Math.max(WORST_DB, Math.min(snrDb, BEST_DB));
  });
  return sum(weighted) / sum(weights);
}

/** The mean in dB, over the windows of speech whose first sample `counts` accepts. The two are in step. */
export function qualityDb(
  original: Int16Array,
  heard: Int16Array,
  counts: (start: number) => boolean = () => true,
): number {
  const scores: number[] = [];
  for (let start = 0; start + WINDOW <= Math.min(original.length, heard.length); start += HOP) {
    const window = original.subarray(start, start + WINDOW);
    if (counts(start) && window.reduce((power, sample) => power + sample ** 2, 0) > PAUSE_POWER * WINDOW)
      scores.push(windowDb(window, heard.subarray(start, start + WINDOW)));
  }
  return sum(scores) / scores.length;
}

// How a figure is spread over many calls.
import type { StreamStatistics } from '../../streaming/engine/statistics.js';

/** An endless run is summed up by its latest calls. */
const MAX_SAMPLES = 100_000;

/** Each is a value that occurred (the nearest rank). */
export interface Percentiles {
  readonly min: number;
  readonly p5: number;
  readonly p50: number;
  readonly p95: number;
  readonly p99: number;
  readonly max: number;
}

export const FIGURES = {
  setupMs: { title: 'Set-up time', unit: ' ms', digits: 0 },
  lossPercent: { title: 'Loss', unit: '%', digits: 1 },
  estimatedMos: { title: 'Estimated MOS', unit: '', digits: 2 },
} as const;

export type Figure = keyof typeof FIGURES;
export const FIGURE_NAMES = Object.keys(FIGURES) as Figure[];

/** A figure is left out if no call had it. */
export interface Summary {
  readonly setupMs?: Percentiles;
  readonly lossPercent?: Percentiles;
  readonly estimatedMos?: Percentiles;
}

export class Spread {
  readonly samples: Record<Figure, number[]> = { setupMs: [], lossPercent: [], estimatedMos: [] };

  /** Of several audio streams, the worst counts. */
  add(setupMs: number | undefined, audio: readonly StreamStatistics[]): void {
    const heard = audio.filter(({ received }) => received.packets > 0);
    const figures = {
      setupMs: setupMs ?? NaN,
      lossPercent: Math.max(...heard.map(({ received }) => received.lossPercent)),
      estimatedMos: Math.min(...heard.flatMap(({ estimatedMos }) => estimatedMos ?? [])),
    };
    for (const name of FIGURE_NAMES) {
      const samples = this.samples[name];
      if (Number.isFinite(figures[name]) && samples.push(figures[name]) > MAX_SAMPLES) samples.shift();
    }
  }

  summary(): Summary {
    return Object.fromEntries(FIGURE_NAMES.map((name) => [name, percentilesOf(this.samples[name])]));
  }
}

export function percentilesOf(samples: readonly number[]): Percentiles | undefined {
  if (samples.length === 0) return undefined;
  const sorted = Float64Array.from(samples).sort();
  const at = (percent: number): number =>
    sorted[Math.max(0, Math.ceil((percent * sorted.length) / 100) - 1)] ?? NaN;
  return { min: at(0), p5: at(5), p50: at(50), p95: at(95), p99: at(99), max: at(100) };
}

/** Such as "median 12 ms, 95% up to 30 ms, 99% up to 41 ms, worst 55 ms". */
export function describePercentiles(name: Figure, { min, p5, p50, p95, p99, max }: Percentiles): string {
  const { unit, digits } = FIGURES[name];
  const show = (value: number): string => `${value.toFixed(digits)}${unit}`;
  return name === 'estimatedMos'
    ? `median ${show(p50)}, 95% at least ${show(p5)}, worst ${show(min)}`
    : `median ${show(p50)}, 95% up to ${show(p95)}, 99% up to ${show(p99)}, worst ${show(max)}`;
}

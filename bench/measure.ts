/** One line of a benchmark's table: our figure beside a peer's from the same run. */
export interface Row {
  readonly measure: string;
  readonly unit: string;
  readonly ours: number;
  readonly peers: Readonly<Record<string, number>>;
}

/** What each file in `suites/` exports as `run`. */
export type Suite = () => Promise<Row[]> | Row[];

export const figure = (value: number): string => String(Number(value.toPrecision(3)));

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? NaN;
}

/** The CPU time of this process so far. Unlike the wall clock, it hardly counts other programs' load. */
export function cpuUs(): number {
  const { user, system } = process.cpuUsage();
  return user + system;
}

/** CPU microseconds per call of `work`: the median of seven rounds of at least 100 ms each. */
export function costUs(work: () => void): number {
  const round = (count: number): number => {
    const start = cpuUs();
    for (let i = 0; i < count; i++) work();
    return cpuUs() - start;
  };
  let count = 16;
  while (round(count) < 100_000) count *= 2;
  return median(Array.from({ length: 7 }, () => round(count) / count));
}

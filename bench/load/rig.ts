import { spawnSync } from 'node:child_process';
import { median } from '../measure.js';
import { compile } from '../native.js';

/** Those that a scenario does not give are NaN. */
export type Figures = Readonly<
  Record<'calls' | 'cpuPercent' | 'rssMb' | 'onTimePercent' | 'firstMs' | 'laterMs' | 'lastMs', number>
>;

const NONE: Figures = {
  calls: NaN,
  cpuPercent: NaN,
  rssMb: NaN,
  onTimePercent: NaN,
  firstMs: NaN,
  laterMs: NaN,
  lastMs: NaN,
};
/** A run in which some call's audio did not arrive gives no figures, and is made again. */
const ATTEMPTS = 3;

export const pacedRtp = (): string => compile('bench/load/paced-rtp.c');

const RIG = 'bench/load/rig.py';

/** Undefined if the run failed. */
export function runOnce(scenario: string, calls: number, handler: string, rig = RIG): Figures | undefined {
  const args = [rig, '--scenario', scenario, '--calls', String(calls), '--handler', handler];
  // Where this variable is set, Node parses a file of certificates at every start.
  const { NODE_EXTRA_CA_CERTS: _certificates, ...env } = process.env;
  const { stdout, stderr } = spawnSync('/usr/bin/python3', args, {
    encoding: 'utf8',
    env: { ...env, PACED_RTP: pacedRtp(), PYTHONDONTWRITEBYTECODE: '1' },
  });
  const json = /^PASS \w+: (.*)/m.exec(stdout)?.[1];
  const figures = json ? { ...NONE, ...(JSON.parse(json) as Partial<Figures>) } : undefined;
  if (!figures || figures.calls === 0) console.error(`${handler}, ${calls} calls: ${stdout}${stderr}`);
  return figures;
}

function runUntilItPasses(rig: string, scenario: string, calls: number, handler: string): Figures {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const figures = runOnce(scenario, calls, handler, rig);
    if (figures) return figures;
  }
  throw new Error(`the scenario ${scenario} failed ${ATTEMPTS} times`);
}

/** The medians of a scenario of rig.py for each handler. They take turns, so that they meet the same conditions. */
export function compare<Name extends string>(
  scenario: string,
  { calls, runs, rig = RIG }: { calls: number; runs: number; rig?: string },
  handlers: Record<Name, string>,
): Record<Name, Figures> {
  const samples = Object.entries<string>(handlers).map(([name, handler]) => ({
    name,
    handler,
    results: [] as Figures[],
  }));
  for (let run = 0; run < runs; run++)
    for (const { handler, results } of samples) results.push(runUntilItPasses(rig, scenario, calls, handler));
  const keys = Object.keys(NONE) as (keyof Figures)[];
  const medians = (results: Figures[]): unknown =>
    Object.fromEntries(keys.map((key) => [key, median(results.map((result) => result[key]))]));
  return Object.fromEntries(samples.map(({ name, results }) => [name, medians(results)])) as Record<
    Name,
    Figures
  >;
}

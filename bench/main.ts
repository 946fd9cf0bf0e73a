// `npm run bench [-- SUITE...]` runs the files in suites/ and prints a table for each.
// The rows are also kept in build/bench/, for plot.ts.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { figure, type Row, type Suite } from './measure.js';

function format({ measure, unit, ours, peers }: Row): string {
  const beside = Object.entries(peers).map(
    ([peer, value]) => `${peer} ${figure(value)} (${figure(value / ours)}x ours)`,
  );
  return `| ${measure} | ${figure(ours)} ${unit} | ${beside.join('; ')} |`;
}

const known = readdirSync(new URL('suites', import.meta.url))
  .filter((file) => file.endsWith('.js'))
  .map((file) => file.slice(0, -'.js'.length));
const asked = process.argv.slice(2);
const unknown = asked.filter((name) => !known.includes(name));
if (unknown.length > 0) {
  console.error(`No suite named ${unknown.join(', ')}. The suites are ${known.join(', ')}.`);
  process.exit(2);
}

async function runSuite(name: string): Promise<void> {
  const { run } = (await import(`./suites/${name}.js`)) as { run: Suite };
  console.log(`\n## ${name}\n\n| Measure | Ours | Peers |\n|---|---|---|`);
  const rows = await run();
  for (const row of rows) console.log(format(row));
  mkdirSync('build/bench', { recursive: true });
  writeFileSync(`build/bench/${name}.json`, JSON.stringify(rows));
}

// Each suite has a process of its own, since what V8 has learned in one would change the figures of the next.
const [only] = asked;
if (only !== undefined && asked.length === 1) await runSuite(only);
else
  for (const name of asked.length > 0 ? asked : known)
    execFileSync(process.execPath, [fileURLToPath(import.meta.url), name], { stdio: 'inherit' });

// What the records in api/ hold is promised to users. Add to them with `npx vitest run test/api -u`;
// a line that this removes or changes breaks somebody's program.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { CLI, run } from './support/process.js';
import { collect, exportsOf } from './support/public-types.js';

const JSON_RESULTS = [
  ['dist/cli/results.d.ts', 'CallSummary'],
  ['dist/cli/selftest/verdict.d.ts', 'Verdict'],
  ['dist/cli/sip/campaign.d.ts', 'CampaignResult'],
];

test('the exports, and the fields of --json, are those on record', async () => {
  const [lists, found, seen] = [[], new Set(), new Set()];
  for (const [entry, script] of Object.entries(JSON.parse(readFileSync('package.json', 'utf8')).exports)) {
    const file = script.replace(/js$/, 'd.ts');
    lists.push([`exports of ${entry}`, ...exportsOf(file)].join('\n    '));
    collect(file, '*', found, seen);
  }
  for (const [file, name] of JSON_RESULTS) collect(file, name, found, seen);
  const declarations = [...found].sort((a, b) => a.localeCompare(b, 'en'));
  await expect(`${[...lists, ...declarations].join('\n\n')}\n`).toMatchFileSnapshot('../api/types.txt');
});

test('the commands and their flags are those on record', async () => {
  const help = async (...command) => (await run(process.execPath, [CLI, ...command, '--help'])).stdout;
  let record = '';
  for (const name of (await help()).match(/(?<=^ {2})\w+/gm)) {
    const text = await help(name);
    record += `${[text.split('\n')[0], ...text.match(/^ {2}--\S+( \S+)?/gm)].join('\n')}\n\n`;
  }
  await expect(record).toMatchFileSnapshot('../api/commands.txt');
});

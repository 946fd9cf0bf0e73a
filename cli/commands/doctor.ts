import { messageOf, printable } from '../../src/util/log.js';
import { CHECKS, type Check } from '../checks.js';
import { columns, defineCommand, EXIT } from '../command.js';
import { toggle } from '../flags.js';

interface Finding extends Pick<Check, 'name' | 'neededFor'> {
  /** `missing` is an optional part; `broken` is one that every call needs. */
  readonly status: 'ok' | 'missing' | 'broken';
  readonly detail: string;
  readonly remedy?: string;
}

async function examine(check: Check): Promise<Finding> {
  const { name, neededFor, remedy } = check;
  try {
    return { name, status: 'ok', detail: await check.run() };
  } catch (error) {
    return { name, status: neededFor ? 'missing' : 'broken', detail: messageOf(error), neededFor, remedy };
  }
}

function rowsOf({ name, status, detail, neededFor, remedy }: Finding): [string, string][] {
  const found: [string, string] = [`${status.padEnd(8)} ${name}`, printable(detail)];
  return remedy ? [found, ['', `needed for ${neededFor ?? 'every call'}: ${remedy}`]] : [found];
}

export const command = defineCommand({
  synopsis: 'doctor',
  description: 'Checks this machine, and says how to get what is missing. Exits 1 if no call could work.',
  flags: { json: toggle('print the findings as JSON') },

  async run({ json }) {
    const findings = await Promise.all(CHECKS.map(examine));
    const ok = findings.every(({ status }) => status !== 'broken');
    console.log(json ? JSON.stringify({ ok, findings }) : columns(findings.flatMap(rowsOf)));
    return ok ? EXIT.success : EXIT.failure;
  },
});

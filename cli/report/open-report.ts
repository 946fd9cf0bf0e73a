import { writeFile as writeFileThen } from 'node:fs';
import { promisify } from 'node:util';
import { InputError } from '../../src/util/input-error.js';
import { reasonOf } from '../../streaming/io/ends.js';
import { identify } from '../check-files.js';
import type { Judgement } from './overview.js';
import type { Run } from './run.js';

/** Loading `node:fs/promises` would delay every call, with a report or without. */
const writeFile = promisify(writeFileThen);

export interface Report {
  /** Replaces the file with a page about these calls. */
  write(run: Run, judgement: Judgement): Promise<void>;
}

/**
 * Makes sure, before any call starts, that a report can be written. An older one stays until then.
 * @throws InputError if it cannot, or if it would replace one of `otherFiles`.
 */
export async function openReport(
  path: string,
  otherFiles: readonly (string | undefined)[] = [],
): Promise<Report> {
  const refuse = (error: unknown): never => {
    throw new InputError(`cannot write the report to ${path}: ${reasonOf(error)}`, { cause: error });
  };
  const others = await Promise.all(otherFiles.filter((file) => file !== undefined).map(identify));
  if (others.includes(await identify(path))) refuse('the call uses that file');
  await writeFile(path, '', { flag: 'a' }).catch(refuse);
  return {
    async write(run, judgement) {
      const { renderPage } = await import('./page.js');
      await writeFile(path, renderPage(run, judgement)).catch(refuse);
    },
  };
}

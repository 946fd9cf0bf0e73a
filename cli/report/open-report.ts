import { stat, writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { InputError } from '../../src/util/input-error.js';
import { identityOf, reasonOf } from '../../streaming/io/ends.js';
import type { CallTimeline } from './timeline.js';

export interface Report {
  /** Replaces the file with a page about these calls. */
  write(calls: readonly CallTimeline[]): Promise<void>;
}

/** Equal for two names of one file, even before that exists. */
function identify(path: string): Promise<string> {
  return stat(path).then(identityOf, () => resolve(path));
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
    async write(calls) {
      const { renderPage } = await import('./page.js');
      await writeFile(path, renderPage(calls)).catch(refuse);
    },
  };
}

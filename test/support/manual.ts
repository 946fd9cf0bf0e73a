import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE } from './process.js';

export const readPage = (page) => readFileSync(join(PACKAGE, page), 'utf8');

/** The code blocks of a page, or of its section with this heading. */
export function blocksOf(page, heading?) {
  const text = heading ? readPage(page).split(`## ${heading}\n`)[1].split('\n## ')[0] : readPage(page);
  return [...text.matchAll(/^```(\w*)\n(.*?)^```/gms)].map(([, language, code]) => ({ language, code }));
}

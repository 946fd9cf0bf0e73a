import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { readPage } from './support/manual.js';
import { PACKAGE } from './support/process.js';

const pages = [
  'README.md',
  'examples/browser/README.md',
  ...readdirSync(join(PACKAGE, 'docs')).map((name) => `docs/${name}`),
].filter((path) => path.endsWith('.md'));
const anchorsOf = (page) =>
  [...readPage(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test.each(pages)('every link in %s leads somewhere', (page) => {
  const links = [...readPage(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)];
  const broken = links.filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(PACKAGE, target)) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('the README lists every page', () => {
  const readme = readPage('README.md');
  expect(pages.filter((page) => page !== 'README.md' && !readme.includes(`(${page})`))).toEqual([]);
});

test.each(['architecture', 'contributing'])('every path that docs/%s.md names is in the source', (name) => {
  const named = readPage(`docs/${name}.md`).match(/(?<=`)\w[\w-]*\/[\w/.-]+(?=`)/g);
  expect(named.filter((path) => !['.', 'streaming'].some((root) => existsSync(join(root, path))))).toEqual(
    [],
  );
});

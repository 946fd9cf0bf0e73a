import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { run, scratch } from '../support/process.js';

/** Checks a tree in which each file imports a type from one module, or nothing. */
function check(tree) {
  const root = scratch();
  for (const [file, imported] of Object.entries(tree)) {
    mkdirSync(join(root, dirname(file)), { recursive: true });
    writeFileSync(join(root, file), imported && `import type { A } from '${imported}';`);
  }
  return run(process.execPath, ['scripts/layout.js', root]);
}

test('imports that run down the layout pass', async () => {
  const tree = { 'streaming/media/a.ts': '../engine/b.js', 'streaming/engine/b.ts': '' };
  expect(await check(tree)).toMatchObject({ status: 0, stderr: '' });
});

test.each([
  ['media lies above engine', { 'streaming/engine/a.ts': '../media/b.js', 'streaming/media/b.ts': '' }],
  ['streaming lies above src', { 'src/cm/a.ts': '../../streaming/io/b.js', 'streaming/io/b.ts': '' }],
  ['extra has no place', { 'src/extra/a.ts': '../util/b.js', 'src/util/b.ts': '' }],
  ['the engine knows no bus, socket or clock', { 'streaming/engine/a.ts': 'node:dgram' }],
  ['only streaming/native/ loads koffi', { 'streaming/io/a.ts': 'koffi' }],
  [
    'src/sip/x -> src/sip/y -> src/sip/z -> src/sip/x',
    {
      'src/sip/x/a.ts': '../y/a.js',
      'src/sip/y/a.ts': '../z/a.js',
      'src/sip/z/a.ts': '../x/b.js',
      'src/sip/x/b.ts': '',
    },
  ],
])('it fails with "%s"', async (fault, tree) => {
  expect(await check(tree)).toMatchObject({ status: 1, stderr: expect.stringContaining(fault) });
});

import { expect, test } from 'vitest';
import { run } from '../support/process.js';

/** Imports a module, and prints each file that loads, as ESM or as CommonJS. */
const probe = (specifier) => `
  import { createRequire, register } from 'node:module';
  const hook = "import { writeSync } from 'node:fs'; export function load(url, context, next) { writeSync(1, url + ' '); return next(url, context); }";
  register('data:text/javascript,' + encodeURIComponent(hook));
  await import('${specifier}');
  console.log(Object.keys(createRequire(import.meta.url).cache).join(' '));
`;

test.each(['cm', 'client'])(
  'opening ./%s loads no media code, and neither werift nor any Wasm',
  async (name) => {
    const { stdout, status } = await run(process.execPath, [
      '--input-type=module',
      '-e',
      probe(`telepathy-media/${name}`),
    ]);
    const loaded = stdout.trim().split(/\s+/);
    expect([status, loaded[0]]).toEqual([0, expect.stringContaining(`/dist/src/${name}/index.js`)]);
    expect(loaded.filter((file) => /werift|opus|datachannel|\/dist\/(streaming|cli)\//.test(file))).toEqual(
      [],
    );
  },
);

// Builds the kernel into build/ and the TypeScript into dist/. A step whose inputs are unchanged is skipped.
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readFileSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, run } from './run.js';

/**
 * @param {string} path
 * @returns {string[]}
 */
function filesUnder(path) {
  if (!existsSync(path)) return [];
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path).flatMap((name) => filesUnder(join(path, name)));
}

/**
 * @param {string} output the folder that `build` fills
 * @param {string[]} inputs
 * @param {() => unknown} build
 */
async function step(output, inputs, build) {
  const hash = createHash('sha256');
  for (const file of [...inputs, 'package-lock.json', 'scripts/build.js'].flatMap(filesUnder))
    hash.update(file).update(readFileSync(file));
  const digest = hash.digest('hex');
  const stamp = join(output, '.inputs');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  rmSync(stamp, { force: true });
  await build();
  writeFileSync(stamp, digest);
}

process.chdir(root);

await step('build', ['assembly', 'asconfig.json'], () => run('node_modules/.bin/asc'));

await step(
  'dist',
  [
    'src',
    'streaming',
    'phone',
    'cli',
    'bench',
    'examples',
    'tsconfig.json',
    'build/kernel.d.ts',
    'scripts/bundle.js',
  ],
  async () => {
    rmSync('dist', { recursive: true, force: true });
    run('node_modules/.bin/tsc');
    const { bundle, COMMAND } = await import('./bundle.js');
    await bundle();
    chmodSync(COMMAND, 0o755);
  },
);

import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CLI, run, scratch } from '../support/process.js';

/** `started()` says whether a run took the cache as it was, or wrote it anew. */
async function cached() {
  const home = scratch();
  const folder = join(home, 'telepathy-media');
  const launch = async (env = {}) => {
    const result = await run(process.execPath, [CLI, 'attach', '--help'], {
      env: { XDG_CACHE_HOME: home, ...env },
    });
    expect(result).toMatchObject({ stdout: expect.stringContaining('attach BUS_NAME'), stderr: '' });
  };
  await launch();
  const file = join(folder, readdirSync(folder)[0]);
  const started = async () => {
    const { ino } = statSync(file);
    await launch();
    return statSync(file).ino === ino ? 'took it' : 'wrote it';
  };
  return { home, folder, file, launch, started };
}

test('a command stores its compiled code in private, and the next run takes it', async () => {
  const { folder, file, started } = await cached();
  expect([folder, file].map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);
  expect(await started()).toBe('took it');
});

test.each([
  ['is damaged', (file) => writeFileSync(file, readFileSync(file).fill(7, 5000, 9000))],
  ['is cut short', (file) => writeFileSync(file, readFileSync(file).subarray(0, 9001))],
  ['is empty', (file) => writeFileSync(file, '')],
  ['others may write', (file) => chmodSync(file, 0o666)],
])('code that %s is not run, and is replaced', async (_, spoil) => {
  const { file, started } = await cached();
  spoil(file);
  expect(await started()).toBe('wrote it');
});

test('the cache can be turned off, may be out of reach, and keeps 16 files', async () => {
  const { home, folder, file, launch } = await cached();
  await launch({ XDG_CACHE_HOME: join(home, 'off'), NODE_DISABLE_COMPILE_CACHE: '1' });
  expect(existsSync(join(home, 'off'))).toBe(false);
  await launch({ XDG_CACHE_HOME: file });
  for (let count = 0; count < 20; count++) writeFileSync(join(folder, `old-${count}.v8`), '');
  writeFileSync(file, '');
  await launch();
  expect([readdirSync(folder).length, existsSync(file)]).toEqual([16, true]);
});

test('a home that does not exist is not created', async () => {
  const { home, launch } = await cached();
  await launch({ XDG_CACHE_HOME: '', HOME: join(home, 'nonexistent') });
  expect(existsSync(join(home, 'nonexistent'))).toBe(false);
  await launch({ XDG_CACHE_HOME: '', HOME: home });
  expect(readdirSync(join(home, '.cache/telepathy-media'))).toHaveLength(1);
});

test('a file that cannot be stored leaves no draft behind', async () => {
  const { folder, file, launch } = await cached();
  rmSync(file);
  mkdirSync(file);
  await launch();
  expect(readdirSync(folder).map((name) => join(folder, name))).toEqual([file]);
});

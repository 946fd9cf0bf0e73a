import { execFileSync } from 'node:child_process';
import {
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { blocksOf } from '../support/manual.js';
import { run } from '../support/process.js';

const { exports: entries, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const folder = mkdtempSync(join(tmpdir(), 'tpmedia-package-'));
/** What `npm run` leaves in the environment would point a nested npm at this checkout. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local)/.test(name)),
);
const npm = (cwd, ...args) => execFileSync('npm', args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });
let packed;

beforeAll(() => {
  [packed] = JSON.parse(npm('.', 'pack', '--json', '--pack-destination', folder));
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

function install(name, ...args) {
  const project = join(folder, name);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  npm(project, 'install', '--no-audit', '--no-fund', '--prefer-offline', ...args);
  return project;
}
const tarball = () => join(folder, packed.filename);

function selftest(project, options = '', node = process.execPath) {
  const command = [
    node,
    'node_modules/.bin/telepathy-media',
    'selftest',
    '--duration=1',
    ...options.split(' ').filter(Boolean),
  ];
  return run(resolve('scripts/isolate.sh'), command, { cwd: project });
}
const passes = {
  status: 0,
  stdout: expect.stringContaining('PASS'),
  stderr: expect.not.stringMatching(/warning/i),
};

test('the package has the kernel and the types, and nothing for development', () => {
  const paths = packed.files.map(({ path }) => path);
  const scripts = Object.values(entries).map((path) => path.slice('./'.length));
  const types = scripts.map((path) => path.replace(/js$/, 'd.ts'));
  expect(paths).toEqual(expect.arrayContaining(['build/kernel.wasm', 'LICENSE', ...scripts, ...types]));
  const shipped =
    /^(LICENSE|README\.md|package\.json|(docs|examples)\/.*|build\/kernel\.(wasm|d\.ts)|dist\/(phone|src|streaming|bin|examples)\/.*\.(c?js|d\.ts))$/;
  expect(paths.filter((path) => !shipped.test(path))).toEqual([]);
});

test('installed from the tarball, a strict TypeScript program imports each export', async () => {
  const project = install('plain', tarball(), `@types/node@${devDependencies['@types/node']}`);
  expect(await selftest(project)).toEqual(passes);

  const imports = Object.keys(entries).map(
    (entry, n) => `import * as m${n} from '${join('telepathy-media', entry)}';`,
  );
  const counts = Object.keys(entries).map((_, n) => `Object.keys(m${n}).length > 0`);
  writeFileSync(join(project, 'program.ts'), `${imports.join('\n')}\nconsole.log(${counts.join(' && ')});`);
  const options = '--strict --module nodenext --target es2022 --lib es2022 --types node program.ts'.split(
    ' ',
  );
  expect(await run(resolve('node_modules/.bin/tsc'), options, { cwd: project })).toMatchObject({
    status: 0,
    stdout: '',
  });
  expect(await run(process.execPath, ['program.js'], { cwd: project })).toMatchObject({ stdout: 'true\n' });
});

test(
  'installed with --ignore-scripts, it runs on Node 20, 22 and 24, also with 50 calls on worker threads',
  { timeout: 300_000 },
  async () => {
    const project = install('no-scripts', tarball(), '--ignore-scripts');
    for (const major of [20, 22, 24]) {
      const node = join(
        install(`node-${major}`, `node-linux-${process.arch}@${major}`),
        'node_modules/.bin/node',
      );
      expect((await run(node, ['--version'])).stdout).toMatch(`v${major}.`);
      for (const options of [
        '',
        '--security dtls',
        '--transport ice --security dtls --bus private',
        '--ice-backend datachannel',
      ])
        expect(await selftest(project, options, node), `Node ${major} ${options}`).toEqual(passes);

      copyFileSync('test/peers/threaded-calls.js', join(project, 'calls.js'));
      const loopback = join(project, 'node_modules/telepathy-media/dist/src/loopback/index.js');
      const { status, stdout, stderr } = await run(
        resolve('scripts/isolate.sh'),
        [node, 'calls.js', loopback, '50'],
        { cwd: project },
      );
      expect([status, stderr], `Node ${major}`).toEqual([0, '']);
      const onRing = { io_uring: 100, epoll: 0, dgram: 0 };
      expect(JSON.parse(stdout), `Node ${major}`).toEqual({ heard: 100, workers: [onRing, onRing] });
    }
  },
);

test('installed with --omit=optional, only DTLS and the datachannel back end are missing', async () => {
  // koffi's own script would compile the binary that is left out.
  const project = install('no-optional', tarball(), '--omit=optional');
  expect(existsSync(join(project, 'node_modules/node-datachannel'))).toBe(false);
  for (const security of ['none', 'sdes'])
    expect(await selftest(project, `--transport ice --security ${security}`)).toEqual(passes);
  const { status, stdout, stderr } = await selftest(project, '--security dtls');
  expect([status, stdout + stderr]).toEqual([1, expect.stringMatching(/no DTLS.*without --omit=optional/)]);
  const refused = { status: 2, stderr: expect.stringContaining('node-datachannel') };
  expect(await selftest(project, '--ice-backend datachannel')).toMatchObject(refused);
});

test('installed from a git URL, it builds itself', async () => {
  const commit = execFileSync('git', ['rev-parse', 'HEAD'], { encoding: 'utf8' }).trim();
  expect(await selftest(install('git', `git+file://${resolve('.')}#${commit}`))).toEqual(passes);
});

test("installed as the README says, the manual's commands and programs work and its links lead somewhere", async () => {
  const [clone, project, prefix] = ['telepathy-media', 'reader', 'global'].map((name) => join(folder, name));
  const sources = execFileSync('git', ['ls-files', '-z', '-co', '--exclude-standard'], { encoding: 'utf8' });
  for (const file of sources.split('\0').filter(existsSync)) cpSync(file, join(clone, file));
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{}');
  const settings = {
    npm_config_prefix: prefix,
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
  };
  const shell = (cwd, script) =>
    execFileSync('bash', ['-ec', script], {
      cwd,
      env: { ...env, ...settings },
      encoding: 'utf8',
      stdio: 'pipe',
    });

  const [inClone, inProject] = blocksOf('README.md', 'Install');
  // The project goes first, since its reader need not have run anything in the clone.
  expect(shell(project, inProject.code)).toMatch(/ok +Wasm/);
  expect(shell(clone, inClone.code)).toContain('PASS');
  expect(shell(folder, `${prefix}/bin/telepathy-media --help`)).toContain('selftest');
  rmSync(clone, { recursive: true });

  const { status, stdout, stderr } = await run(
    'scripts/isolate.sh',
    ['vitest', 'run', '--config', 'test/package/manual.config.ts'],
    { env: { INSTALLED_PACKAGE: join(project, 'node_modules/telepathy-media') } },
  );
  expect(status, stdout + stderr).toBe(0);
});

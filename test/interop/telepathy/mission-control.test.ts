import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { privateBus } from '../../support/bus.js';
import { CLI, PYTHON, run, scratch } from '../../support/process.js';

const cli = (args, env = {}) => run(process.execPath, [CLI, ...args], { env });
const filesUnder = (folder) => readdirSync(folder, { recursive: true }).filter((name) => /\.\w+$/.test(name));

test.each([
  ['dispatches a rakia call to handle', 'sofiasip'],
  ['starts the installed connection manager, and its call carries audio', 'tpmedia'],
])('Mission Control %s', async (_, manager) => {
  const { stdout, stderr } = await run(PYTHON, [
    'test/peers/mission_control.py',
    manager,
    process.execPath,
    CLI,
  ]);
  expect(stdout + stderr).toMatch(/^PASS/);
});

test('install writes four files under a prefix, and removes them', async () => {
  const prefix = scratch();
  expect(await cli(['install', '--prefix', prefix, '--codec', 'PCMA,PCMU'])).toMatchObject({ status: 0 });
  expect(filesUnder(prefix)).toHaveLength(4);
  const service = `${prefix}/share/dbus-1/services/org.freedesktop.Telepathy.Client.tpmedia.service`;
  expect(readFileSync(service, 'utf8')).toMatch(/^Exec=.* 'handle' '--codec=PCMA,PCMU'$/m);
  expect(await cli(['install', '--prefix', prefix, '--remove'])).toMatchObject({ status: 0 });
  expect(filesUnder(prefix)).toEqual([]);

  const injected = await cli(['install', '--prefix', prefix, '--device-name', 'alsa:x\nExec=/bin/false']);
  expect([injected.status, filesUnder(prefix)]).toEqual([2, []]);
  expect(await cli(['install', '--prefix', '/dev/null'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('cannot change'),
  });
});

test('doctor says what is missing and how to get it', async () => {
  const home = scratch();
  const examine = async (env) => {
    const { status, stdout } = await cli(['doctor', '--json'], {
      XDG_DATA_HOME: home,
      XDG_RUNTIME_DIR: home,
      ...env,
    });
    expect(status).toBe(0);
    return Object.fromEntries(JSON.parse(stdout).findings.map((finding) => [finding.name, finding]));
  };
  expect(await examine({ PATH: '/nonexistent' })).toMatchObject({
    'Wasm SIMD': { status: 'ok' },
    'session bus': { status: 'missing', remedy: expect.stringContaining('dbus-run-session') },
    sound: { status: 'missing', detail: expect.stringContaining('pacat is not installed') },
    ffmpeg: { status: 'missing' },
    'desktop files': { status: 'missing' },
  });
  await cli(['install'], { XDG_DATA_HOME: home });
  expect(await examine((await privateBus()).env)).toMatchObject({
    'session bus': { status: 'ok' },
    ffmpeg: { status: 'ok' },
    'desktop files': { status: 'ok' },
  });
});

test('doctor reports a Node that cannot run the kernel', async () => {
  const { status, stdout } = await run(process.execPath, ['--wasm-max-mem-pages=16', CLI, 'doctor']);
  expect([status, stdout]).toEqual([1, expect.stringMatching(/broken +Wasm SIMD/)]);
});

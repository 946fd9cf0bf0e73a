// A login session as a new user has it: Debian's own bus configuration, empty XDG folders and a sound server.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { connectBus } from '../../src/bus/index.js';
import { CLI, run, scratch, start, until } from './process.js';

/** Mission Control is running, unless told otherwise. Whatever the bus starts is in its process group, and ends with the test. */
export async function desktop(variables = {}, { missionControl = true } = {}) {
  const home = scratch();
  const address = `unix:path=${home}/bus`;
  for (const folder of ['bin', 'run']) mkdirSync(join(home, folder), { mode: 0o700 });
  writeFileSync(join(home, 'bin/telepathy-media'), `#!/bin/sh\nexec '${process.execPath}' '${CLI}' "$@"\n`, {
    mode: 0o700,
  });
  const env = {
    ...variables,
    HOME: home,
    PATH: `${home}/bin:${process.env.PATH}`,
    XDG_DATA_HOME: `${home}/data`,
    XDG_DATA_DIRS: '/usr/share',
    XDG_CONFIG_HOME: `${home}/config`,
    XDG_CACHE_HOME: `${home}/cache`,
    XDG_RUNTIME_DIR: `${home}/run`,
    DBUS_SESSION_BUS_ADDRESS: address,
    DBUS_SYSTEM_BUS_ADDRESS: address,
    PULSE_SERVER: `unix:${home}/pulse`,
    GIO_USE_NETWORK_MONITOR: 'base',
    GSETTINGS_BACKEND: 'memory',
  };
  const daemon = start('dbus-daemon', ['--session', '--nofork', '--print-address', `--address=${address}`], {
    env,
  });
  await daemon.prints(/guid=/);
  const bus = await connectBus({ address });
  onTestFinished(() => bus.close());
  if (missionControl)
    (await bus.peer('org.freedesktop.Telepathy.AccountManager', { activate: true })).close();
  const shell = (script) => start('bash', ['-ec', script], { env });
  /** Runs a script that must succeed, and gives all that it printed. */
  const must = async (script) => {
    const running = shell(script);
    if ((await running.exited) !== 0)
      throw new Error(`${script}\n${running.stdout}${running.stderr}${daemon.stderr}`);
    return `${running.stdout}${running.stderr}`.trim();
  };
  return {
    home,
    env,
    bus,
    daemon,
    shell,
    must,
    /** Its microphone hears its speaker. */
    async startSound() {
      const modules = [
        `native-protocol-unix auth-anonymous=1 socket=${home}/pulse`,
        'null-sink rate=48000 norewinds=1',
      ];
      const flags = ['-n', '--exit-idle-time=-1', '--use-pid-file=no', '--disable-shm'];
      start('pulseaudio', [...flags, ...modules.map((module) => `--load=module-${module}`)], { env });
      await until('PulseAudio', async () => (await run('pactl', ['list', 'short', 'sinks'], { env })).stdout);
    },
    /** The findings about the desktop that are not ok, by name. */
    async faults() {
      const { findings } = JSON.parse(
        (await run(process.execPath, [CLI, 'doctor', '--json'], { env })).stdout,
      );
      const bad = findings.filter(({ neededFor }) => neededFor?.startsWith('desktop'));
      return Object.fromEntries(bad.map(({ name, detail }) => [name, detail]));
    },
  };
}

// What `doctor` looks at. Each part loads inside its own check, so that a broken one is a finding and no crash.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { connectBus } from '../src/bus/index.js';
import type * as Diagnosis from './desktop/diagnosis.js';

export interface Check {
  readonly name: string;
  /** What does not work without it. Unset: nothing works. */
  readonly neededFor?: string;
  readonly remedy: string;
  /** Resolves with what it found, or rejects with what is wrong. */
  run(): Promise<string>;
}

async function versionOf(program: string, flag: string): Promise<string> {
  const { stdout } = await promisify(execFile)(program, [flag], { timeout: 5000 }).catch(() => {
    throw new Error(`${program} is not installed, or does not run`);
  });
  return /\d+(\.\d+)+/.exec(stdout)?.[0] ?? 'installed';
}

const desktop = (): Promise<typeof Diagnosis> => import('./desktop/diagnosis.js');

export const CHECKS: readonly Check[] = [
  {
    name: 'Node',
    remedy: 'install Node 20 or later',
    async run() {
      if (parseInt(process.versions.node) < 20)
        throw new Error(`version ${process.versions.node} is too old`);
      return process.versions.node;
    },
  },
  {
    name: 'Wasm SIMD',
    remedy: 'run `npm run build` in a checkout; else use a 64-bit Node on a processor with SSE4.1 or NEON',
    run: () => import('../streaming/kernel/kernel.js').then(() => 'the kernel loads'),
  },
  {
    name: 'Opus',
    remedy: 'unset TELEPATHY_MEDIA_OPUS, or install telepathy-media again, with its dependencies',
    async run() {
      const { Libopus } = await import('../streaming/codecs/opus/libopus.js');
      return (await Libopus.load()).name;
    },
  },
  {
    name: 'sockets',
    remedy: 'unset TELEPATHY_MEDIA_SOCKETS',
    run: () =>
      import('../streaming/transport/udp/back-ends.js').then((sockets) => sockets.describeBackends()),
  },
  {
    name: 'OpenSSL',
    neededFor: 'DTLS',
    remedy: 'install telepathy-media again, without --omit=optional, on a Node that has OpenSSL 3',
    async run() {
      (await import('../streaming/native/dtls-session.js')).loadDtls();
      return `${process.versions.openssl}, through koffi`;
    },
  },
  {
    name: 'session bus',
    neededFor: 'attach, handle and cm',
    remedy: 'log in to a desktop, or run under `dbus-run-session` (Debian: dbus)',
    async run() {
      const bus = await connectBus({ timeoutMs: 5000 });
      bus.close();
      return bus.address ?? '';
    },
  },
  {
    name: 'dbus-daemon',
    neededFor: 'selftest --bus private',
    remedy: 'install it (Debian: dbus)',
    run: () => versionOf('dbus-daemon', '--version'),
  },
  {
    name: 'sound',
    neededFor: '--device',
    remedy: 'start PipeWire or PulseAudio and install pulseaudio-utils, or install alsa-utils',
    async run() {
      const { openAudio } = await import('../streaming/io/open-audio.js');
      await (await openAudio({ device: true })).close();
      return 'a speaker opens';
    },
  },
  {
    name: 'ffmpeg',
    neededFor: 'sound files other than WAV, cameras and video windows',
    remedy: 'install it (Debian: ffmpeg)',
    run: () => versionOf('ffmpeg', '-version'),
  },
  {
    name: 'node-datachannel',
    neededFor: '--ice-backend datachannel',
    remedy: 'install telepathy-media again, without --omit=optional',
    async run() {
      const { checkMediaOptions } = await import('../streaming/media/check-options.js');
      await checkMediaOptions({ iceBackend: 'datachannel' });
      return 'it loads';
    },
  },
  {
    name: 'Mission Control',
    neededFor: 'desktop accounts',
    remedy: 'install it (Debian: telepathy-mission-control-5)',
    run: () => desktop().then(({ examineMissionControl }) => examineMissionControl()),
  },
  {
    name: 'desktop files',
    neededFor: 'desktop accounts',
    remedy: 'run `telepathy-media install`',
    run: () => desktop().then(({ examineFiles }) => examineFiles()),
  },
  {
    name: 'bus services',
    neededFor: 'desktop accounts',
    remedy: 'run `telepathy-media install` in this session, and do what it says',
    run: () => desktop().then(({ inSession, examineBus }) => inSession(examineBus)),
  },
  {
    name: 'call handler',
    neededFor: 'desktop calls',
    remedy: 'run `telepathy-media install` in this session',
    run: () => desktop().then(({ inSession, examineDispatch }) => inSession(examineDispatch)),
  },
  {
    name: 'accounts',
    neededFor: 'desktop calls',
    remedy: 'follow docs/desktop.md',
    run: () => desktop().then(({ inSession, examineAccounts }) => inSession(examineAccounts)),
  },
];

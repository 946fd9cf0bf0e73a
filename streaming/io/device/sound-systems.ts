/** Devices run at this rate, mono, in 16-bit little-endian samples. */
export const DEVICE_RATE_HZ = 48_000;

/** A program and its arguments. */
export type CommandLine = readonly [program: string, ...args: string[]];

/** Programs that move raw PCM between a pipe and a device. An empty device name means the default. */
export interface SoundSystem {
  readonly debianPackage: string;
  /** The ways to say it, for the versions that exist. The first that works is used. */
  readonly dialects: readonly {
    record(device: string): CommandLine;
    play(device: string): CommandLine;
  }[];
}

const named = (option: string, device: string): string[] => (device === '' ? [] : [`${option}=${device}`]);

const pacat =
  (mode: string, latencyMs: number) =>
  (device: string): CommandLine => [
    'pacat',
    mode,
    '--raw',
    '--format=s16le',
    `--rate=${DEVICE_RATE_HZ}`,
    '--channels=1',
    `--latency-msec=${latencyMs}`,
    '--client-name=telepathy-media',
    '--property=media.role=phone',
    ...named('--device', device),
  ];

const pwCat =
  (...mode: string[]) =>
  (device: string): CommandLine => [
    'pw-cat',
    ...mode,
    '--format=s16',
    `--rate=${DEVICE_RATE_HZ}`,
    '--channels=1',
    '--latency=20ms',
    '--media-role=Communication',
    ...named('--target', device),
    '-',
  ];

const alsa =
  (program: string) =>
  (device: string): CommandLine => [
    program,
    '--quiet',
    '--file-type=raw',
    '--format=S16_LE',
    `--rate=${DEVICE_RATE_HZ}`,
    '--channels=1',
    '--period-time=20000',
    '--buffer-time=60000',
    ...named('--device', device),
  ];

/** In the order that they are tried. PulseAudio's program also serves a desktop that runs PipeWire. */
export const SOUND_SYSTEMS: ReadonlyMap<string, SoundSystem> = new Map([
  [
    'pulse',
    {
      debianPackage: 'pulseaudio-utils',
      dialects: [{ record: pacat('--record', 10), play: pacat('--playback', 40) }],
    },
  ],
  [
    'pipewire',
    {
      debianPackage: 'pipewire-bin',
      // Newer versions need --raw, which older ones refuse.
      dialects: [
        { record: pwCat('--record', '--raw'), play: pwCat('--playback', '--raw') },
        { record: pwCat('--record'), play: pwCat('--playback') },
      ],
    },
  ],
  ['alsa', { debianPackage: 'alsa-utils', dialects: [{ record: alsa('arecord'), play: alsa('aplay') }] }],
]);

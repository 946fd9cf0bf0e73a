// The flags that every command which moves media shares, and what they mean to the library.
import { isIP } from 'node:net';
import { InputError } from '../src/util/input-error.js';
import type { AudioOptions } from '../streaming/io/open-audio.js';
import type { VideoOptions } from '../streaming/io/video/open-video.js';
import type { MediaOptions } from '../streaming/media/call.js';
import { choice, list, number, seconds, text, toggle, type Flag, type FlagValues } from './flags.js';

export const LOCAL_FLAGS = {
  play: text('FILE', 'send this sound file; - reads raw PCM or WAV from stdin'),
  loop: toggle('start the file again when it ends'),
  record: text(
    'FILE',
    'write what is heard to this .wav, .mp3, .ulaw or other file; - writes raw PCM to stdout',
  ),
  echo: toggle('send back what is heard'),
  device: toggle('use the microphone and the speaker'),
  'device-name': text('SYSTEM[:MIC+SPEAKER]', 'which ones: pipewire, pulse or alsa, and their device names'),
  'sample-rate': number('HZ', 'of raw PCM (default 16000) and of the recording', { whole: true }),
  'play-video': text('FILE', 'send this video file, or a camera such as /dev/video0'),
  'loop-video': toggle('start the video again when it ends'),
  'record-video': text('FILE', 'write the video that arrives to this .ivf or .h264 file'),
  'show-video': toggle('show the video that arrives in a window'),
};

const addresses: Flag<string[]> = {
  value: 'IP,...',
  help: "the local addresses to offer (default: this machine's own)",
  read(given) {
    const all = given.split(',');
    if (!all.every((address) => isIP(address))) throw new InputError('expected IPv4 or IPv6 addresses');
    return all;
  },
};

/** The two ends of the range. */
const portRange: Flag<readonly [number, number]> = {
  value: 'MIN-MAX',
  help: 'the UDP ports that media may use',
  read(given) {
    const [, min = 0, max = 0] = /^(\d+)[-,](\d+)$/.exec(given)?.map(Number) ?? [];
    if (min < 1 || min >= max || max > 0xffff) throw new InputError('expected a range such as 10000-20000');
    return [min, max];
  },
};

export const MEDIA_FLAGS = {
  codec: list('NAME,...', 'the codecs to use, best first'),
  encryption: choice(['off', 'preferred', 'required'], 'whether media is encrypted (default preferred)'),
  security: choice(['none', 'sdes', 'dtls'], 'insist on clear media, or on this way to agree keys'),
  'ice-backend': choice(['werift', 'datachannel'], 'the ICE implementation (default werift)'),
  'media-address': addresses,
  'port-range': portRange,
  sockets: choice(['auto', 'io_uring', 'epoll', 'dgram'], 'how datagrams are moved (default auto)'),
  'no-latching': toggle('send only to the signalled address, wherever media comes from'),
  'media-timeout': seconds('fail a stream that hears nothing for this long (default 30; 0 for never)', 0),
  loss: number('PERCENT', 'drop this share of the packets that arrive (seeded)', { max: 100 }),
  jitter: number('MS', 'delay each packet that arrives by up to this long (seeded)', { max: 1000 }),
};

/** What a call plays, records and shows. */
export type LocalOptions = AudioOptions & VideoOptions;

export type HandlerFlags = FlagValues<typeof LOCAL_FLAGS & typeof MEDIA_FLAGS>;

/** The arguments that give a spawned handler these flags. A list becomes comma-separated. */
export function toArguments(flags: HandlerFlags): string[] {
  const names = Object.keys({ ...LOCAL_FLAGS, ...MEDIA_FLAGS }) as (keyof HandlerFlags)[];
  return names.flatMap((name) => {
    const value = flags[name];
    if (value === undefined || value === false) return [];
    return value === true ? `--${name}` : `--${name}=${String(value)}`;
  });
}

export function localOptions(flags: FlagValues<typeof LOCAL_FLAGS>): LocalOptions {
  const { play, loop, record, echo } = flags;
  return {
    play,
    loop,
    record,
    echo,
    device: flags['device-name'] ?? flags.device,
    rateHz: flags['sample-rate'],
    playVideo: flags['play-video'],
    loopVideo: flags['loop-video'],
    recordVideo: flags['record-video'],
    showVideo: flags['show-video'],
  };
}

export function mediaOptions(flags: FlagValues<typeof MEDIA_FLAGS>): MediaOptions {
  const {
    codec,
    loss = 0,
    jitter = 0,
    security,
    encryption,
    'port-range': ports,
    'media-timeout': timeoutSeconds,
  } = flags;
  const implied = security && (security === 'none' ? 'off' : 'required');
  if (implied && encryption && (implied === 'off') !== (encryption === 'off'))
    throw new InputError(`--security ${security} contradicts --encryption ${encryption}`);
  return {
    codecs: codec,
    encryption: encryption ?? implied,
    keying: security && security !== 'none' ? [security] : undefined,
    iceBackend: flags['ice-backend'],
    addresses: flags['media-address'],
    portRange: ports && { min: ports[0], max: ports[1] },
    sockets: flags.sockets,
    impairment: loss + jitter > 0 ? { lossPercent: loss, jitterMs: jitter } : undefined,
    latching: !flags['no-latching'],
    mediaTimeoutMs: timeoutSeconds === undefined ? undefined : timeoutSeconds * 1000,
  };
}

import type { MediaOption } from '../../src/cm/index.js';
import { InputError } from '../../src/util/input-error.js';
import { printable } from '../../src/util/log.js';
import { checkMediaOptions } from '../../streaming/media/check-options.js';
import { checkLocal } from '../check-files.js';
import { defineCommand, EXIT } from '../command.js';
import { choice, digits, seconds } from '../flags.js';
import {
  LOCAL_FLAGS,
  localOptions,
  MEDIA_FLAGS,
  mediaOptions,
  toArguments,
  type HandlerFlags,
} from '../media-flags.js';
import { RESULT_FLAGS, Results } from '../results.js';
import { writeMelody } from '../selftest/melody.js';
import { Party } from '../selftest/party.js';
import { perform } from '../selftest/script.js';
import { Stage } from '../selftest/stage.js';
import { describeVerdict, judge } from '../selftest/verdict.js';

/** Shares the flags out: A plays and has the sound device, and B records or echoes. */
function flagsOfParties(
  flags: HandlerFlags,
  melody: string,
  timed: boolean,
): Record<'a' | 'b', HandlerFlags> {
  const { play, loop, record, echo, device, 'device-name': deviceName, ...rest } = flags;
  const {
    'play-video': playVideo,
    'loop-video': loopVideo,
    'record-video': recordVideo,
    'show-video': showVideo,
    ...shared
  } = rest;
  if (playVideo === undefined && (recordVideo !== undefined || showVideo))
    throw new InputError('B can record or show video only if A has --play-video');
  const hasSource = play !== undefined || device || deviceName !== undefined;
  const source = hasSource ? { play, loop } : { play: melody, loop: timed || playVideo !== undefined };
  const watched =
    playVideo === undefined ? {} : { 'record-video': recordVideo ?? '/dev/null', 'show-video': showVideo };
  return {
    a: {
      ...shared,
      ...source,
      device,
      'device-name': deviceName,
      'play-video': playVideo,
      'loop-video': loopVideo,
    },
    b: { ...shared, ...watched, record, ...(echo ? { echo } : { play: melody, loop: true }) },
  };
}

export const command = defineCommand({
  synopsis: 'selftest',
  description:
    'Makes a whole call between two local parties, and measures it. A plays --play, or a melody; --record is\n' +
    'what B hears, and likewise for video. When the file ends, or at --duration, A dials --dtmf and hangs up.',
  flags: {
    ...LOCAL_FLAGS,
    transport: choice(['raw', 'ice'], 'plain UDP (the default) or ICE'),
    bus: choice(
      ['memory', 'private', 'session'],
      'no daemon (the default), or a real one with spawned handlers',
    ),
    dtmf: digits('keys for A to dial'),
    duration: seconds('hang up after this long'),
    ...MEDIA_FLAGS,
    ...RESULT_FLAGS,
  },

  async run(given) {
    const { bus: busKind = 'memory', dtmf, duration } = given;
    // node-datachannel has only one mode, so naming it is enough.
    const isWebRtc = given['ice-backend'] === 'datachannel';
    const transport = given.transport ?? (given['ice-backend'] ? 'ice' : 'raw');
    const security = given.security ?? (given.encryption ? undefined : isWebRtc ? 'dtls' : 'none');
    const flags = { 'media-address': ['127.0.0.1'], ...given, security };
    if (busKind !== 'memory' && (flags.play === '-' || flags.record === '-'))
      throw new InputError('- (stdin or stdout) needs --bus memory');
    await checkMediaOptions(mediaOptions(flags), transport);
    await checkLocal({ ...localOptions(flags), echo: false }, 1, flags.codec);
    const results = await Results.open(flags);

    const startedAt = performance.now();
    const say = (step: string): void =>
      console.error(`${(performance.now() - startedAt).toFixed(0).padStart(6)} ms  ${printable(step)}`);
    const parties = [new Party('A'), new Party('B')] as const;
    const timeline = results.timeline('Self-test: A calls B');
    for (const party of parties) {
      timeline?.watch(party.name, () => party.streams.find(({ type }) => type === 'audio'));
      party.on('digit', (digit) => timeline?.mark('digit', digit, party.name));
      party.on('step', (step) => timeline?.mark('state', step, party.name));
      party.on('step', (step) => say(`${party.name}: ${step}`));
      party.on('digit', (digit) => say(`${party.name}: got the digit ${digit}`));
    }

    const stage = new Stage();
    try {
      await writeMelody(stage.file('melody.wav'));
      const own = flagsOfParties(flags, stage.file('melody.wav'), duration !== undefined);
      const bus = await stage.connect(busKind);
      const mediaOf = async (party: Party, its: HandlerFlags): Promise<MediaOption> =>
        busKind === 'memory'
          ? party.inProcess(bus, its)
          : party.spawned(stage.file(party.name), toArguments(its));
      const media = { a: await mediaOf(parties[0], own.a), b: await mediaOf(parties[1], own.b) };
      const accounts = await stage.signIn(bus, transport, media);
      const outcome = await perform({
        accounts,
        parties,
        plays: {
          audio: flags.play !== undefined || !flags['play-video'],
          video: Boolean(flags['play-video']),
        },
        digits: dtmf,
        durationSeconds: duration,
        jitterMs: flags.jitter,
        say,
      });
      const verdict = await judge(parties, outcome, dtmf);
      if (!flags.json) (flags.record === '-' ? console.error : console.log)(describeVerdict(verdict));
      results.conclude(timeline, { failures: verdict.failures, setupMs: verdict.setupMs });
      await results.finish(verdict);
      return verdict.ok ? EXIT.success : EXIT.failure;
    } finally {
      await stage.close();
    }
  },
});

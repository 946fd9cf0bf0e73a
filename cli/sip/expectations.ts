// What the flags demand of a call, beyond that it is answered and ends in order.
import { LEAST_SOUND_MS } from '../../phone/hearing/ear.js';
import type { Outcome } from '../../phone/index.js';
import { describeUnusable, NO_KEYS } from '../../phone/outcome.js';
import { describeMs } from '../../phone/waits.js';
import type { StreamReport } from '../../streaming/media/call.js';
import { digits, number, repeated, seconds, text, toggle, type FlagValues } from '../flags.js';
import type { LOCAL_FLAGS } from '../media-flags.js';

const NO_AUDIO = 'no audio arrived';

export const EXPECTATION_FLAGS = {
  'expect-dtmf': digits('fail unless the far end presses these keys, in a row'),
  'expect-audio': toggle('fail unless something louder than background noise is heard'),
  'expect-sound': repeated(text('FILE', 'fail unless this recording is heard; if repeated, in that order')),
  'expect-duration': seconds('fail if the call ends sooner than this after the answer'),
  'max-loss': number('PERCENT', 'fail if more of the incoming audio is lost or late', { max: 100 }),
};

export type Expectations = FlagValues<typeof EXPECTATION_FLAGS & typeof LOCAL_FLAGS> & {
  readonly security?: string;
  readonly 'expect-status'?: number;
};

export function hasExpectations(flags: Expectations): boolean {
  return Object.keys(EXPECTATION_FLAGS).some((name) => name in flags);
}

/** Which of the files to be played come to an end. */
export function endingFiles(flags: Expectations): { audio: boolean; video: boolean } {
  return {
    audio: Boolean(flags.play && !flags.loop),
    video: Boolean(flags['play-video'] && !flags['loop-video']),
  };
}

/** Says in plain words what was expected of the keys and the audio, and did not happen. */
export function unmetExpectations(
  flags: Expectations,
  pressed: string,
  streams: readonly StreamReport[],
): string[] {
  const { 'expect-audio': expectsAudio, 'max-loss': maxLoss } = flags;
  const keys = flags['expect-dtmf']?.replaceAll(',', '') ?? '';
  const heard = streams.flatMap(({ type, received }) =>
    type === 'audio' && received.packets > 0 ? received : [],
  );
  const unmet = pressed.includes(keys) ? [] : [`expected the keys ${keys}, got ${pressed || 'none'}`];
  const unusable = describeUnusable(streams);
  const explained = (complaint: string): string => (unusable ? `${complaint} (${unusable})` : complaint);
  if (heard.length === 0)
    return expectsAudio || maxLoss !== undefined ? [...unmet, explained(NO_AUDIO)] : unmet;

  const loss = Math.max(
    ...heard.map(
      ({ lossPercent, missingPercent = 0 }) => missingPercent + lossPercent * (1 - missingPercent / 100),
    ),
  );
  const missingMs = heard.reduce((sum, received) => sum + (received.missingMs ?? 0), 0);
  const gap = missingMs > 0 ? ` (none came for ${describeMs(missingMs)})` : '';
  if (expectsAudio && heard.every(({ audibleMs }) => audibleMs < LEAST_SOUND_MS))
    unmet.push(explained('only silence was heard'));
  if (loss > (maxLoss ?? Infinity))
    unmet.push(`${loss.toFixed(1)}% of the audio was lost, more than ${maxLoss}%${gap}`);
  return unmet;
}

/** What an answered call was to send, take or encrypt, and has none of. */
function unmovedMedia(flags: Expectations, streams: readonly StreamReport[]): string[] {
  const sentAudio = streams.some(({ type, sent }) => type === 'audio' && sent.packets > 0);
  const gotAudio = streams.some(({ type, received }) => type === 'audio' && received.packets > 0);
  const frames = (way: 'framesSent' | 'framesReceived'): boolean => streams.some(({ video }) => video?.[way]);
  return [
    flags.play && !sentAudio && `none of ${flags.play} was sent`,
    flags.record && !gotAudio && NO_AUDIO,
    flags.security === 'dtls' && streams.every(({ security }) => security === 'pending') && NO_KEYS,
    flags['play-video'] && !frames('framesSent') && `none of ${flags['play-video']} was sent`,
    (flags['record-video'] ?? flags['show-video']) && !frames('framesReceived') && 'no video arrived',
  ].filter((complaint) => typeof complaint === 'string');
}

/** All the reasons for which a call fails under these flags. */
export function failuresOf(flags: Expectations, outcome: Outcome): string[] {
  const { status, statusText, durationMs, digits: pressed, streams } = outcome;
  const { 'expect-status': wanted = status, 'expect-duration': leastSeconds = 0 } = flags;
  const failures = [...outcome.failures];
  const isRefusalWanted = (flags['expect-status'] ?? 0) >= 300;
  // The refusal comes first in the list. A 487 that our own CANCEL brought is not the far end's choice.
  if (isRefusalWanted && status === wanted && outcome.endedBy === 'remote') failures.shift();
  if (status !== wanted)
    failures.unshift(`expected the status ${wanted}, got ${status ? `${status} ${statusText}` : 'none'}`);
  if (durationMs === undefined && failures.length > 0) return failures;

  if ((durationMs ?? 0) < leastSeconds * 1000)
    failures.push(
      `expected the call to last ${leastSeconds} s, but it ended after ${describeMs(durationMs ?? 0)}`,
    );
  failures.push(...unmetExpectations(flags, pressed, streams));
  const unmoved = durationMs === undefined ? [] : unmovedMedia(flags, streams);
  return [...failures, ...unmoved.filter((one) => !failures.some((told) => told.startsWith(one)))];
}

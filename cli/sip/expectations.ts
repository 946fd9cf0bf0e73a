// What a monitoring system can demand of a call, beyond that it is answered.
import type { StreamReport } from '../../streaming/media/call.js';
import { digits, number, toggle, type FlagValues } from '../flags.js';

/** Longer than a click, and shorter than a word. */
const LEAST_AUDIBLE_MS = 200;

export const EXPECTATION_FLAGS = {
  'expect-dtmf': digits('fail unless the far end presses these keys, in a row'),
  'expect-audio': toggle('fail unless something louder than background noise is heard'),
  'max-loss': number('PERCENT', 'fail if more of the incoming audio is lost or late', { max: 100 }),
};

/** Says in plain words what was expected and did not happen. */
export function unmetExpectations(
  flags: FlagValues<typeof EXPECTATION_FLAGS>,
  pressed: string,
  streams: readonly StreamReport[],
): string[] {
  const { 'expect-audio': expectsAudio, 'max-loss': maxLoss } = flags;
  const keys = flags['expect-dtmf']?.replaceAll(',', '') ?? '';
  const heard = streams.flatMap(({ type, received }) =>
    type === 'audio' && received.packets > 0 ? received : [],
  );
  const unmet = pressed.includes(keys) ? [] : [`expected the keys ${keys}, got ${pressed || 'none'}`];
  if (heard.length === 0)
    return expectsAudio || maxLoss !== undefined ? [...unmet, 'no audio arrived'] : unmet;

  const loss = Math.max(...heard.map(({ lossPercent }) => lossPercent));
  if (expectsAudio && heard.every(({ audibleMs }) => audibleMs < LEAST_AUDIBLE_MS))
    unmet.push('only silence was heard');
  if (loss > (maxLoss ?? Infinity))
    unmet.push(`${loss.toFixed(1)}% of the audio was lost, more than ${maxLoss}%`);
  return unmet;
}

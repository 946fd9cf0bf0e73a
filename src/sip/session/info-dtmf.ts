import { bodyOfType } from '../message/body.js';
import type { Request } from '../message/message.js';
import { DIGITS } from '../../util/keypad.js';

/** The key press in an INFO, in either of the two formats that phones use; no RFC defines them. */
export function digitOf(info: Request): string | undefined {
  const relayed = bodyOfType(info, 'application/dtmf-relay')?.toString() ?? '';
  const signal =
    /^signal *= *(\S+)/im.exec(relayed)?.[1] ?? bodyOfType(info, 'application/dtmf')?.toString().trim();
  if (!signal) return undefined;
  // Some phones send the event code in place of the key.
  return /^\d+$/.test(signal)
    ? DIGITS[Number(signal)]
    : DIGITS.split('').find((key) => key === signal.toUpperCase());
}

import { bodyOfType } from '../message/body.js';
import type { Request } from '../message/message.js';

/** In the order of their RFC 4733 event numbers, which some phones send instead. */
const DIGITS = '0123456789*#ABCD';

/** The key press in an INFO, in either of the two formats that phones use; no RFC defines them. */
export function digitOf(info: Request): string | undefined {
  const relayed = bodyOfType(info, 'application/dtmf-relay')?.toString() ?? '';
  const signal =
    /^signal *= *(\S+)/im.exec(relayed)?.[1] ?? bodyOfType(info, 'application/dtmf')?.toString().trim();
  if (!signal) return undefined;
  return /^\d+$/.test(signal)
    ? DIGITS[Number(signal)]
    : DIGITS.split('').find((key) => key === signal.toUpperCase());
}

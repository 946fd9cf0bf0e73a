import { DIGITS } from '../../../../src/model/keypad.js';

export { DIGITS };

/** RFC 4733 section 2.5.1.3: a longer press goes on in a new segment. */
export const MAX_EVENT_DURATION = 0xffff;

const MAX_LOGGED_DIGITS = 256;

/** Adds a digit to those that the statistics show, which are the latest few hundred. */
export function logDigit(log: string, event: number): string {
  return (log + DIGITS.charAt(event)).slice(-MAX_LOGGED_DIGITS);
}

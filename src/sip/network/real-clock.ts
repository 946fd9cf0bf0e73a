import { log, messageOf } from '../../util/log.js';
import type { TimerClock } from '../stack/environment.js';

/** Node runs a longer timer at once. */
const LONGEST_DELAY_MS = 2 ** 31 - 1;

export const realClock: TimerClock = {
  after(delayMs, action) {
    const timer = setTimeout(
      () => {
        try {
          action();
        } catch (error) {
          log.sip.warn(`a SIP timer failed: ${messageOf(error)}`);
        }
      },
      Math.min(delayMs, LONGEST_DELAY_MS),
    );
    return () => clearTimeout(timer);
  },
};

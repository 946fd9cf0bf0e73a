import { log, messageOf } from '../../util/log.js';
import type { Clock } from '../stack/environment.js';

export const realClock: Clock = {
  after(delayMs, action) {
    const timer = setTimeout(() => {
      try {
        action();
      } catch (error) {
        log.warn(`a SIP timer failed: ${messageOf(error)}`);
      }
    }, delayMs);
    return () => clearTimeout(timer);
  },
};

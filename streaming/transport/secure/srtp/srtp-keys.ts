import type { SrtpReceiver } from './srtp-receiver.js';
import type { SrtpSender } from './srtp-sender.js';
import type { Suite } from './suites.js';

/** Both directions of an agreed protection. Whoever made it closes it. */
export interface SrtpKeys {
  readonly suite: Suite;
  readonly sender: SrtpSender;
  readonly receiver: SrtpReceiver;
}

// Listens for keys in a stream's audio, on behalf of streaming/engine/audio/dtmf/digit-receiver.ts.
//
//  | KeyListener | the tone detector's state |

import { heardKey, reportKeys } from '../host';
import {
  toneDetectorBytes,
  toneDetectorFeed,
  toneDetectorIsPressed,
  toneDetectorReset,
} from './tone-detector';

@unmanaged
export class KeyListener {
  /** The host shares this one. */
  farEndSendsEvents: bool;
  hasNews: bool;
  rateHz: i32;

  get detector(): usize {
    return changetype<usize>(this) + 16;
  }

  /** Takes decoded audio, until the far end shows that it sends events. */
  listen(samples: usize, count: i32, rateHz: i32, afterPause: bool): void {
    if (this.farEndSendsEvents) return;
    if (afterPause || rateHz != this.rateHz) toneDetectorReset(this.detector, rateHz);
    this.rateHz = rateHz;
    for (let events = toneDetectorFeed(this.detector, samples, count); events; events >>= 5) {
      this.hasNews = true;
      heardKey(changetype<usize>(this), (events & 31) - 1);
    }
  }

  /** Tells what `listen` found. It is a step of its own because the host may then close the session. */
  report(nowMs: f64): void {
    if (this.hasNews) this.hasNews = reportKeys(changetype<usize>(this), nowMs);
  }
}

export function keyListenerBytes(): usize {
  return changetype<KeyListener>(0).detector + toneDetectorBytes();
}

/** Whether the latest key is still down. */
export function keyListenerIsPressed(listener: KeyListener): bool {
  return !listener.farEndSendsEvents && toneDetectorIsPressed(listener.detector);
}

import { kernel } from '../../kernel/kernel.js';
import { header } from '../rtp/header.js';
import { DIGITS, MAX_EVENT_DURATION } from './keypad.js';

const REMEMBERED_PRESSES = 8;
/** A first packet that comes this long after its press has ended is no duplicate: a capture is being replayed. */
const REPLAY_MS = 300;

interface Press {
  readonly ssrc: number;
  readonly event: number;
  readonly start: number;
  /** Of the latest segment. */
  timestamp: number;
  duration: number;
  endedMs: number;
}

/**
 * Turns RFC 4733 packets into key presses. A press is known by its timestamp, so any one of its packets is
 * enough, and neither the marker bit, the end bit, the pace nor the clock rate matters.
 */
export class EventReceiver {
  /** The latest first. */
  readonly #presses: Press[] = [];

  /** Takes the packet in `header`. Returns the event of a key that was not known to be down. */
  receive(nowMs: number): number | undefined {
    const fields = kernel.eventRead(header.payload, header.payloadBytes);
    const event = fields >> 17;
    if (fields < 0 || event >= DIGITS.length) return undefined;

    const { ssrc, timestamp } = header;
    const known = this.#find(event, nowMs);
    const press = known ?? { ssrc, event, start: timestamp, timestamp, duration: 0, endedMs: Infinity };
    if (((timestamp - press.timestamp) | 0) >= 0) {
      press.timestamp = timestamp;
      press.duration = fields & 0xffff;
    }
    if (fields & 0x10000) press.endedMs = Math.min(press.endedMs, nowMs);
    if (known) return undefined;
    if (this.#presses.unshift(press) > REMEMBERED_PRESSES) this.#presses.pop();
    return event;
  }

  #find(event: number, nowMs: number): Press | undefined {
    for (const press of this.#presses) {
      if (press.ssrc !== header.ssrc || press.event !== event) continue;
      if (header.marker && nowMs - press.endedMs > REPLAY_MS) continue;
      const step = (header.timestamp - press.timestamp) | 0;
      if (step <= 0 && ((header.timestamp - press.start) | 0) >= 0) return press;
      // The next segment of a long press, or a sender that moves the timestamp with every packet.
      const adjoins = step > 0 && (step <= press.duration || step === MAX_EVENT_DURATION);
      if (adjoins && !header.marker && press.endedMs === Infinity) return press;
    }
    return undefined;
  }
}

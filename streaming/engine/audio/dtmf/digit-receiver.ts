import { Block } from '../../../kernel/block.js';
import { kernel } from '../../../kernel/kernel.js';
import type { RtpHeader } from '../../rtp/header.js';
import { DIGITS, logDigit, MAX_EVENT_DURATION } from './keypad.js';

const REMEMBERED_PRESSES = 8;
/** A first packet that comes this long after its press has ended is no duplicate: a capture is being replayed. */
const REPLAY_MS = 300;

/** A gateway may let a tone's start through before it sends the event. */
const SAME_PRESS_MS = 500;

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
class EventReceiver {
  /** The latest first. */
  readonly #presses: Press[] = [];

  /** Takes a packet. Returns the event of a key that was not known to be down. */
  receive(header: RtpHeader, nowMs: number): number | undefined {
    const fields = kernel.eventRead(header.payload, header.payloadBytes);
    const event = fields >> 17;
    if (fields < 0 || event >= DIGITS.length) return undefined;

    const { ssrc, timestamp } = header;
    const known = this.#find(header, event, nowMs);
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

  #find(header: RtpHeader, event: number, nowMs: number): Press | undefined {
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

export type DigitListener = (digit: string, via: 'rtp' | 'in-band') => void;

/** Reports each key once, whether it comes as telephone events, as sound, or as both. */
export class DigitReceiver {
  digits = '';

  readonly #listener: DigitListener;
  readonly #events = new EventReceiver();
  readonly #detector = new Block(kernel.toneDetectorBytes());
  #detectorRateHz = 0;
  /** What the detector has found and `report` has not yet told. */
  readonly #heard: number[] = [];
  #lastHeard = { event: -1, atMs: 0 };
  #farEndSendsEvents = false;

  constructor(listener: DigitListener) {
    this.#listener = listener;
  }

  /** Takes a telephone-event packet. */
  receiveEvent(header: RtpHeader, nowMs: number): void {
    const event = this.#events.receive(header, nowMs);
    if (event === undefined) return;
    const { event: heard, atMs } = this.#lastHeard;
    const told = !this.#farEndSendsEvents && event === heard && nowMs - atMs < SAME_PRESS_MS;
    this.#farEndSendsEvents = true;
    if (!told) this.#tell(event, 'rtp');
  }

  /** Listens to decoded audio, until the far end shows that it sends events. */
  listen(samples: number, count: number, rateHz: number, afterPause: boolean): void {
    if (this.#farEndSendsEvents) return;
    if (afterPause || rateHz !== this.#detectorRateHz)
      kernel.toneDetectorReset(this.#detector.pointer, rateHz);
    this.#detectorRateHz = rateHz;
    for (let events = kernel.toneDetectorFeed(this.#detector.pointer, samples, count); events; events >>= 5)
      this.#heard.push((events & 31) - 1);
  }

  /** Tells what `listen` found. It is a step of its own because a listener may close the session. */
  report(nowMs: number): void {
    if (this.#heard.length === 0) return;
    for (const event of this.#heard.splice(0)) {
      this.#lastHeard = { event, atMs: nowMs };
      this.#tell(event, 'in-band');
    }
  }

  close(): void {
    this.#detector.free();
  }

  #tell(event: number, via: 'rtp' | 'in-band'): void {
    this.digits = logDigit(this.digits, event);
    this.#listener(DIGITS.charAt(event), via);
  }
}

import { Block } from '../../../kernel/block.js';
import { kernel } from '../../../kernel/kernel.js';
import type { RtpHeader } from '../../rtp/header.js';
import { EventReceiver, type Press } from './event-receiver.js';
import { DIGITS, logDigit } from './keypad.js';

const REMEMBERED_KEYS = 32;
/** How long after a key's release the same press may still come another way. */
const SAME_PRESS_MS = 400;
/** The same, once the far end has shown that it signals what it also sends. An INFO may need repeating. */
const DOUBLED_PRESS_MS = 2000;
/** A press whose end has not come is taken to last this long after its latest packet. */
const HELD_MS = 1600;

/** How a key came: as a telephone event, as sound, or outside the media, as by SIP INFO. */
export type Carrier = 'rtp' | 'in-band' | 'signalling';

export type DigitListener = (digit: string, via: Carrier) => void;

/** A key that has been told. */
interface Key {
  readonly event: number;
  readonly carriers: Carrier[];
  releasedMs: number;
  press?: Press;
}

/** Reports each press once, in however many ways it comes. */
export class DigitReceiver {
  digits = '';

  readonly #listener: DigitListener;
  readonly #events = new EventReceiver();
  readonly #detector = new Block(kernel.toneDetectorBytes());
  #detectorRateHz = 0;
  /** What the detector has found and `report` has not yet told. */
  readonly #heard: number[] = [];
  /** The key whose tone is still going on. */
  #sounding: Key | undefined;
  /** The oldest first. */
  readonly #keys: Key[] = [];
  #farEndSendsEvents = false;
  #farEndDoubles = false;

  constructor(listener: DigitListener) {
    this.#listener = listener;
  }

  /** Takes a telephone-event packet. */
  receiveEvent(header: RtpHeader, nowMs: number): void {
    this.#events.receive(header, nowMs, (press, isNew) => {
      this.#farEndSendsEvents = true;
      const key = isNew
        ? this.#take(press.event, 'rtp', nowMs)
        : this.#keys.find((one) => one.press === press);
      if (!key) return;
      key.press = press;
      key.releasedMs = press.hasEnded ? nowMs : nowMs + HELD_MS;
    });
  }

  receiveSignalled(event: number, nowMs: number): void {
    this.#take(event, 'signalling', nowMs);
  }

  /** Another party may send its keys another way. */
  forgetHabits(): void {
    this.#farEndSendsEvents = this.#farEndDoubles = false;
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
    if (this.#sounding) this.#followTone(this.#sounding, nowMs);
    if (this.#heard.length === 0) return;
    for (const event of this.#heard.splice(0)) this.#sounding = this.#take(event, 'in-band', nowMs);
  }

  close(): void {
    this.#sounding = undefined;
    this.#detector.free();
  }

  #followTone(key: Key, nowMs: number): void {
    if (!this.#farEndSendsEvents && kernel.toneDetectorIsPressed(this.#detector.pointer))
      key.releasedMs = nowMs;
    else this.#sounding = undefined;
  }

  /** Tells a press, unless it has just come another way. */
  #take(event: number, via: Carrier, nowMs: number): Key {
    const sinceMs = nowMs - (this.#farEndDoubles ? DOUBLED_PRESS_MS : SAME_PRESS_MS);
    const twin = this.#keys.find(
      (key) => key.event === event && key.releasedMs > sinceMs && !key.carriers.includes(via),
    );
    if (twin) {
      twin.carriers.push(via);
      this.#farEndDoubles ||= twin.carriers.includes('signalling');
      return twin;
    }
    const key = { event, carriers: [via], releasedMs: nowMs };
    if (this.#keys.push(key) > REMEMBERED_KEYS) this.#keys.shift();
    this.digits = logDigit(this.digits, event);
    this.#listener(DIGITS.charAt(event), via);
    return key;
  }
}

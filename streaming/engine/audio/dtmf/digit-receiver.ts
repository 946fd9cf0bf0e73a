import { kernel } from '../../../kernel/kernel.js';
import { recordWith } from '../../../kernel/record.js';
import type { Lifetime } from '../../lifetime.js';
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
export class DigitReceiver extends recordWith({
  /** If so, the kernel does not listen for keys in the audio. */
  farEndSendsEvents: 'bool',
}) {
  digits = '';
  readonly fail: Lifetime['fail'];

  readonly #listener: DigitListener;
  readonly #events = new EventReceiver();
  /** What the detector has found and `reportKeys` has not yet told. */
  readonly #heard: number[] = [];
  /** The key whose tone is still going on. */
  #sounding: Key | undefined;
  /** The oldest first. */
  readonly #keys: Key[] = [];
  #farEndDoubles = false;

  constructor(lifetime: Lifetime, listener: DigitListener) {
    super(kernel.keyListenerBytes());
    lifetime.own(this).serve(this);
    this.fail = lifetime.fail;
    this.#listener = listener;
  }

  /** Takes a telephone-event packet. */
  receiveEvent(header: RtpHeader, nowMs: number): void {
    this.#events.receive(header, nowMs, (press, isNew) => {
      this.farEndSendsEvents = true;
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
    this.farEndSendsEvents = this.#farEndDoubles = false;
  }

  // These two are for the kernel, which listens to the audio.

  heardKey(event: number): void {
    this.#heard.push(event);
  }

  /** Returns whether a key is still sounding. */
  reportKeys(nowMs: number): boolean {
    if (this.#sounding && kernel.keyListenerIsPressed(this.pointer)) this.#sounding.releasedMs = nowMs;
    else this.#sounding = undefined;
    for (const event of this.#heard.splice(0)) this.#sounding = this.#take(event, 'in-band', nowMs);
    return this.#sounding !== undefined;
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

import { Block } from '../../kernel/block.js';
import { kernel } from '../../kernel/kernel.js';
import { EventReceiver } from './event-receiver.js';
import { DIGITS, logDigit } from './keypad.js';

/** A gateway may let a tone's start through before it sends the event. */
const SAME_PRESS_MS = 500;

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

  /** Takes the telephone-event packet in `header`. */
  receiveEvent(nowMs: number): void {
    const event = this.#events.receive(nowMs);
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

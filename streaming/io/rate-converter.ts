import type { AudioSink } from '../engine/audio/port.js';
import { SampleQueue } from './sample-queue.js';

/** Lent to consumers. A steady stream converts to at most three lengths, so few are ever made. */
const framesByLength = new Map<number, Int16Array>();
const MAX_FRAME_LENGTHS = 64;

function frameOf(length: number): Int16Array {
  let frame = framesByLength.get(length);
  if (!frame) {
    if (framesByLength.size === MAX_FRAME_LENGTHS) framesByLength.clear();
    framesByLength.set(length, (frame = new Int16Array(length)));
  }
  return frame;
}

/** Turns frames of changing rates into one stream at a fixed rate. `consume` must copy what it is lent. */
export class RateConverter implements AudioSink {
  readonly rateHz: number;
  readonly #consume: (samples: Int16Array) => void;
  #queue: SampleQueue | undefined;

  constructor(rateHz: number, consume: (samples: Int16Array) => void) {
    this.rateHz = rateHz;
    this.#consume = consume;
  }

  write(frame: Int16Array, rateHz: number): void {
    if (this.#queue?.rateHz !== rateHz) this.flush();
    if (rateHz === this.rateHz) return this.#consume(frame);
    this.#queue ??= new SampleQueue(rateHz);
    this.#queue.push(frame);
    this.#convert(this.#queue, this.#queue.available(this.rateHz));
  }

  /** Hands over the last few milliseconds, which the resampler was holding back. */
  flush(): void {
    const queue = this.#queue;
    if (!queue) return;
    this.#queue = undefined;
    const count = Math.floor((queue.length * this.rateHz) / queue.rateHz);
    queue.padFor(count, this.rateHz);
    this.#convert(queue, count);
  }

  #convert(queue: SampleQueue, count: number): void {
    if (count === 0) return;
    const frame = frameOf(count);
    queue.read(frame, this.rateHz);
    this.#consume(frame);
  }
}

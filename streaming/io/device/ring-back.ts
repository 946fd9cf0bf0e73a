import type { ClosableSink } from '../ends.js';
import { samplesIn } from '../samples.js';
import { DEVICE_RATE_HZ } from './sound-systems.js';

// The commonest of the tones that ITU-T E.180 allows.
const TONE_HZ = 425;
const TONE_MS = 1000;
const PERIOD_MS = 5000;
const AMPLITUDE = 4000;
const FADE_MS = 5;

const FRAME_MS = 20;
/** After a longer stall, what is overdue is skipped. */
const MAX_LATE_MS = 100;
/** Early media that has paused for this long, which no country's cadence does, gives way to the tone again. */
const PATIENCE_MS = 6000;

/** Above about -42 dBFS. A gateway may send silence or faint noise, and leave the ringing to us. */
const isAudible = (sample: number): boolean => Math.abs(sample) > 256;

function sampleAt(ms: number): number {
  const gain = Math.max(0, Math.min(1, ms / FADE_MS, (TONE_MS - ms) / FADE_MS));
  return gain * AMPLITUDE * Math.sin((2 * Math.PI * TONE_HZ * ms) / 1000);
}

/** Stands before a speaker, and plays a ring-back tone on it while the far end rings but sends no sound of its own. */
export class RingBack implements ClosableSink {
  readonly #speaker: ClosableSink;
  readonly #frame = new Int16Array(samplesIn(FRAME_MS, DEVICE_RATE_HZ));
  #timer: NodeJS.Timeout | undefined;
  #startMs = 0;
  #playedMs = 0;
  #heardAtMs = -Infinity;

  constructor(speaker: ClosableSink) {
    this.#speaker = speaker;
  }

  setRinging(ringing: boolean): void {
    if (ringing === (this.#timer !== undefined)) return;
    clearInterval(this.#timer);
    this.#timer = ringing ? setInterval(() => this.#play(), FRAME_MS) : undefined;
    this.#startMs = performance.now();
    this.#playedMs = 0;
  }

  write(frame: Int16Array, rateHz: number): void {
    if (this.#timer && frame.some(isAudible)) this.#heardAtMs = performance.now();
    if (!this.#timer || this.#hasEarlyMedia) this.#speaker.write(frame, rateHz);
  }

  close(): Promise<void> | void {
    this.setRinging(false);
    return this.#speaker.close();
  }

  get #hasEarlyMedia(): boolean {
    return performance.now() - this.#heardAtMs < PATIENCE_MS;
  }

  #play(): void {
    const dueMs = performance.now() - this.#startMs;
    for (; this.#playedMs + FRAME_MS <= dueMs; this.#playedMs += FRAME_MS) {
      if (this.#hasEarlyMedia || dueMs - this.#playedMs > MAX_LATE_MS) continue;
      const fromMs = this.#playedMs % PERIOD_MS;
      for (let index = 0; index < this.#frame.length; index++)
        this.#frame[index] = sampleAt(fromMs + (1000 * index) / DEVICE_RATE_HZ);
      this.#speaker.write(this.#frame, DEVICE_RATE_HZ);
    }
  }
}

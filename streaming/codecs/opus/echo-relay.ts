import { heap, kernel } from '../../kernel/kernel.js';
import { SETTLE_MS, type OpusRecipe } from './encoder.js';

/** More payloads than this are waiting only if the playout has cut its delay, or nothing is being sent. */
const MAX_WAITING = 3;
/** After a flaw, all must go well for this long before payloads are relayed again. */
const CLEAN_MS = 2000;
/** And then it begins in a pause, at -50 dB, where a jump of a few milliseconds cannot be heard. */
const QUIET_POWER = 1e-5;
const BITRATE_WINDOW_MS = 1000;

const relays = new WeakMap<object, EchoRelay>();
const kernelSamples = new Int16Array(heap.buffer);

/**
 * Carries an echo's payloads from its decoder to its encoder, beside the samples. They stand for the samples
 * only while each frame to be sent has one payload: a loss, a pause or a change of delay is a flaw.
 */
export class EchoRelay {
  readonly #waiting: { readonly bytes: Uint8Array; readonly durationMs: number }[] = [];
  #bitrateBps = 0;
  #relaying = true;
  #cleanMs = 0;
  /** The frames that were last relayed, in a ring, and how many samples those have been since the last flaw. */
  #recent = new Int16Array(0);
  #relayedSamples = 0;

  static of(echo: object): EchoRelay {
    let relay = relays.get(echo);
    if (!relay) relays.set(echo, (relay = new EchoRelay()));
    return relay;
  }

  get relayedSamples(): number {
    return this.#relayedSamples;
  }

  /** From the decoder: this payload has been played. */
  push(payload: number, length: number, durationMs: number): void {
    if (this.#waiting.length === MAX_WAITING) this.interrupt();
    const bytes = Buffer.allocUnsafe(length);
    heap.copy(bytes, 0, payload, payload + length);
    this.#waiting.push({ bytes, durationMs });
    const bitrateBps = (8000 * length) / durationMs;
    this.#bitrateBps ||= bitrateBps;
    this.#bitrateBps += ((bitrateBps - this.#bitrateBps) * durationMs) / BITRATE_WINDOW_MS;
  }

  /** From the decoder: something else has been played. */
  interrupt(): void {
    this.#waiting.length = 0;
    this.#relaying = false;
    this.#cleanMs = 0;
  }

  /** Writes the payload that stands for these samples and returns its length, or 0 if they have to be encoded. */
  take(
    recipe: OpusRecipe,
    samples: number,
    count: number,
    rateHz: number,
    payload: number,
    capacityBytes: number,
  ): number {
    const next = this.#waiting.shift();
    const fits = next?.durationMs === (1000 * count) / rateHz && next.bytes.length <= capacityBytes;
    if (!fits || !recipe.mayRelay(next.bytes[0] ?? 0, this.#bitrateBps)) {
      this.interrupt();
      return 0;
    }
    this.#cleanMs += next.durationMs;
    if (!this.#relaying) {
      if (this.#cleanMs < CLEAN_MS || kernel.levelPower(samples, count) > QUIET_POWER) return 0;
      this.#relaying = true;
      this.#relayedSamples = 0;
    }
    this.#remember(samples, count, count * Math.ceil(SETTLE_MS / next.durationMs));
    heap.set(next.bytes, payload);
    return next.bytes.length;
  }

  /** Gives the recent frames, for the encoder that takes over. They end at `relayedSamples`. */
  fill(frame: Int16Array, _rateHz: number, start: number): void {
    for (let i = 0; i < frame.length; i++) frame[i] = this.#recent[(start + i) % this.#recent.length] ?? 0;
  }

  #remember(samples: number, count: number, keptSamples: number): void {
    if (this.#recent.length !== keptSamples) {
      this.#recent = new Int16Array(keptSamples);
      this.#relayedSamples = 0;
    }
    const frame = kernelSamples.subarray(samples >> 1, (samples >> 1) + count);
    this.#recent.set(frame, this.#relayedSamples % keptSamples);
    this.#relayedSamples += count;
  }
}

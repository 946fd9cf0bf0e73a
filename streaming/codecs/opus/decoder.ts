import { log, messageOf } from '../../../src/util/log.js';
import type { AudioDecoder } from '../../engine/audio/coder.js';
import type { AudioSink } from '../../engine/audio/port.js';
import { heap } from '../../kernel/kernel.js';
import type { LibopusDecoder } from '../../native/libopus.js';
import { EchoRelay } from './echo-relay.js';
import { Libopus } from './libopus.js';
import { durationMsOf, MAX_PACKET_MS } from './packet.js';

const CONCEALMENT_STEP_MS = 2.5;

/**
 * A far end may switch to any agreed codec, but seldom does. So libopus is loaded only when the first
 * packet comes, and until it is ready the packets are heard as silence.
 */
export class OpusDecoder implements AudioDecoder {
  readonly #samplesPerMs: number;
  readonly #sink: AudioSink | undefined;
  #decoder: LibopusDecoder | undefined;
  #askedToLoad = false;

  constructor(rateHz: number, sink: AudioSink | undefined) {
    this.#samplesPerMs = rateHz / 1000;
    this.#sink = sink;
  }

  count(payload: number, length: number): number {
    this.#load();
    return durationMsOf(payload, length) * this.#samplesPerMs;
  }

  decode(payload: number, length: number, samples: number, capacity: number): number {
    const count = this.count(payload, length);
    const decoded =
      count === 0 || count > capacity ? 0 : this.#decode(payload, length, samples, count, false);
    const relay = this.#relay;
    if (decoded > 0) relay?.push(payload, length, decoded / this.#samplesPerMs);
    else relay?.interrupt();
    return decoded;
  }

  conceal(samples: number, count: number, next: number, nextLength: number): void {
    const step = CONCEALMENT_STEP_MS * this.#samplesPerMs;
    const asked = Math.min(count - (count % step), MAX_PACKET_MS * this.#samplesPerMs);
    const recovered = nextLength > 0 ? this.#decode(next, nextLength, samples, asked, true) : 0;
    const written = recovered || this.#decode(0, 0, samples, asked, false);
    heap.fill(0, samples + 2 * written, samples + 2 * count);
    this.#relay?.interrupt();
  }

  close(): void {
    this.#decoder?.close();
    this.#decoder = undefined;
  }

  get #relay(): EchoRelay | undefined {
    const echo = this.#sink?.echoMark;
    return echo && EchoRelay.of(echo);
  }

  #load(): void {
    if (this.#askedToLoad) return;
    this.#askedToLoad = true;
    Libopus.load().catch((error: unknown) => log.media.warn(`Opus cannot be loaded: ${messageOf(error)}`));
  }

  /** Returns 0 for a bad payload. */
  #decode(payload: number, length: number, samples: number, count: number, fec: boolean): number {
    this.#decoder ??= Libopus.loaded?.createDecoder(1000 * this.#samplesPerMs);
    if (this.#decoder) return Math.max(0, this.#decoder.decode(payload, length, samples, count, fec));
    heap.fill(0, samples, samples + 2 * count);
    return count;
  }
}

import { log, messageOf } from '../../../src/util/log.js';
import type { AudioDecoder } from '../../engine/coder.js';
import { heap } from '../../kernel/kernel.js';
import { Libopus, MAX_SAMPLES } from './libopus.js';

/** RFC 6716 section 3.1: the first byte gives the frames' length, and how many there are. */
function samplesIn(payload: number, length: number): number {
  if (length === 0) return 0;
  const toc = heap.readUInt8(payload);
  const config = toc >> 3;
  const silk = config % 4 === 3 ? 2880 : 480 << (config % 4);
  const perFrame = config < 12 ? silk : config < 16 ? 480 << (config % 2) : 120 << (config % 4);
  const code = toc % 4;
  const frames = code === 0 ? 1 : code < 3 ? 2 : length > 1 ? heap.readUInt8(payload + 1) % 64 : 0;
  return perFrame * frames <= MAX_SAMPLES ? perFrame * frames : 0;
}

/**
 * A far end may switch to any agreed codec, but seldom does. So libopus is loaded only when the first
 * packet comes, and until it is ready the packets are heard as silence.
 */
export class OpusDecoder implements AudioDecoder {
  #state = 0;
  #askedToLoad = false;

  count(payload: number, length: number): number {
    this.#load();
    return samplesIn(payload, length);
  }

  decode(payload: number, length: number, samples: number, capacity: number): number {
    const count = this.count(payload, length);
    return count === 0 || count > capacity ? 0 : this.#decode(payload, length, samples, count, false);
  }

  conceal(samples: number, count: number, next: number, nextLength: number): void {
    const recovered = nextLength > 0 ? this.#decode(next, nextLength, samples, count, true) : 0;
    const written = recovered || this.#decode(0, 0, samples, count, true);
    heap.fill(0, samples + 2 * written, samples + 2 * count);
  }

  close(): void {
    Libopus.loaded?.destroyDecoder(this.#state);
    this.#state = 0;
  }

  #load(): void {
    if (this.#askedToLoad) return;
    this.#askedToLoad = true;
    Libopus.load().catch((error: unknown) => log.warn(`Opus cannot be loaded: ${messageOf(error)}`));
  }

  #decode(payload: number, length: number, samples: number, count: number, lost: boolean): number {
    const opus = Libopus.loaded;
    if (!opus) {
      heap.fill(0, samples, samples + 2 * count);
      return count;
    }
    this.#state ||= opus.createDecoder();
    return opus.decode(this.#state, payload, length, samples, count, lost);
  }
}

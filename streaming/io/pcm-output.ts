import { Readable } from 'node:stream';
import type { AudioSink } from '../engine/audio/port.js';
import { RateConverter } from './rate-converter.js';
import { bytesOf, checkedRate, samplesIn } from './samples.js';

const MAX_UNREAD_MS = 10_000;

/**
 * Audio heard: mono 16-bit little-endian PCM, in real time. Up to 10 s wait for a slow reader. What comes after
 * that is dropped, and `overrun` is emitted once for each such gap.
 */
export class PcmOutput extends Readable implements AudioSink {
  readonly rateHz: number;
  readonly #converter: RateConverter;
  #dropping = false;
  #closed = false;

  /** @throws InputError for a rate outside 2 to 768 kHz. */
  constructor(rateHz: number) {
    super();
    this.rateHz = checkedRate(rateHz);
    this.#converter = new RateConverter(rateHz, (samples) => this.#offer(samples));
  }

  write(frame: Int16Array, rateHz: number): void {
    if (!this.#closed && !this.destroyed) this.#converter.write(frame, rateHz);
  }

  /** Ends the stream after all that it was given. */
  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#converter.flush();
    this.push(null);
  }

  override _read(): void {
    // The call sets the pace, not the reader.
  }

  #offer(samples: Int16Array): void {
    const full = this.readableLength >= 2 * samplesIn(MAX_UNREAD_MS, this.rateHz);
    if (!full) this.push(Buffer.from(bytesOf(samples)));
    else if (!this.#dropping) this.emit('overrun');
    this.#dropping = full;
  }
}

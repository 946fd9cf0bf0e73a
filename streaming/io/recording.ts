import { log } from '../../src/util/log.js';
import type { Tape } from '../engine/audio/tape.js';
import { reasonOf, type ClosableSink } from './ends.js';
import { RateConverter } from './rate-converter.js';
import { samplesIn } from './samples.js';
import { WavWriter } from './wav-writer.js';

// A batch is what SIGKILL can lose. It is short while recordings are few, and grows with their number,
// since each write costs as much as a few packets.
const MIN_BATCH_MS = 200;
const BATCH_MS_PER_RECORDING = 100;
const MAX_BACKLOG_SAMPLES = 1024 * 1024;
const LAST_FRAME_MS = 20;
const MAX_SPARE_BUFFERS = 64;

/** The longest batch is 2 s at 8 kHz, and 1 s at 16 or 48 kHz. */
const NARROW = { samples: 16_384, spare: [] as Int16Array[] };
const WIDE = { samples: 49_152, spare: [] as Int16Array[] };

let recordings = 0;

/** Records to a WAV file at one rate: the one given, or else that of the first frame. */
export class Recording implements ClosableSink {
  readonly rateHz: number | undefined;

  readonly #path: string;
  readonly #problem: (message: string) => void;
  readonly #writer: WavWriter;
  readonly #reported = new Set<string>();
  #converter: RateConverter | undefined;
  #buffers = NARROW;
  #buffer: Int16Array | undefined;
  #buffered = 0;
  #tape: Tape | undefined;
  #widestHz = 0;
  /** The first batch is cut short by chance, so that calls which start together do not all write together. */
  #batchShare = Math.random();

  /** Takes over `fd`, an empty file. */
  constructor(path: string, fd: number, rateHz: number | undefined, problem: (message: string) => void) {
    this.#path = path;
    this.rateHz = rateHz;
    this.#problem = problem;
    this.#writer = new WavWriter(fd, (error) => this.#report(reasonOf(error)));
    // A call that never carries audio still leaves a valid file.
    this.#writer.append({ samples: new Int16Array(0), rateHz: rateHz ?? 8000, written: () => undefined });
    recordings++;
  }

  write(frame: Int16Array, rateHz: number): void {
    if (rateHz > this.#widestHz) this.#widen(rateHz);
    this.#converter?.write(frame, rateHz);
  }

  /** The tape takes no more than the rest of this batch. */
  offerTape(tape: Tape, rateHz: number): void {
    const fileHz = this.#converter?.rateHz;
    const count = fileHz ? Math.floor(((this.#batchSamples(fileHz) - this.#buffered) * rateHz) / fileHz) : 0;
    // The frame that finds the tape full must still fit in the batch.
    const room = count - samplesIn(LAST_FRAME_MS, rateHz);
    if (room <= 0) return;
    this.#tape = tape;
    tape.loadEmpty(room, rateHz, (used) => this.write(used, rateHz));
  }

  async close(): Promise<void> {
    this.#tape?.recall();
    this.#converter?.flush();
    this.#submit();
    this.#converter = undefined;
    this.#widestHz = Infinity;
    recordings--;
    await this.#writer.close();
  }

  #widen(rateHz: number): void {
    this.#widestHz = rateHz;
    const fileHz = this.#converter?.rateHz ?? this.rateHz ?? rateHz;
    if (fileHz > NARROW.samples) this.#buffers = WIDE;
    this.#converter ??= new RateConverter(fileHz, (samples) => this.#collect(samples, fileHz));
    if (this.rateHz === undefined && rateHz > fileHz)
      log.io.warn(
        `the call moved to ${rateHz} Hz, but ${this.#path} stays at ${fileHz} Hz; --sample-rate sets its rate`,
      );
  }

  #collect(samples: Int16Array, rateHz: number): void {
    const { samples: capacity, spare } = this.#buffers;
    if (samples.length > capacity) {
      this.#collect(samples.subarray(0, capacity), rateHz);
      return this.#collect(samples.subarray(capacity), rateHz);
    }
    if (this.#buffered + samples.length > capacity) this.#submit();
    this.#buffer ??= spare.pop() ?? new Int16Array(capacity);
    this.#buffer.set(samples, this.#buffered);
    this.#buffered += samples.length;
    if (this.#buffered >= this.#batchSamples(rateHz) && this.#writer.backlog === 0) this.#submit();
  }

  #batchSamples(rateHz: number): number {
    const batchMs = Math.max(MIN_BATCH_MS, recordings * BATCH_MS_PER_RECORDING);
    return this.#batchShare * Math.min(samplesIn(batchMs, rateHz), this.#buffers.samples);
  }

  #submit(): void {
    const buffer = this.#buffer;
    if (!buffer || !this.#converter) return;
    const samples = buffer.subarray(0, this.#buffered);
    this.#buffer = undefined;
    this.#buffered = 0;
    this.#batchShare = 1;
    const { spare } = this.#buffers;
    const written = (): void => {
      if (spare.length < MAX_SPARE_BUFFERS) spare.push(buffer);
    };
    if ((this.#writer.backlog + 1) * buffer.length <= MAX_BACKLOG_SAMPLES)
      return this.#writer.append({ samples, rateHz: this.#converter.rateHz, written });
    written();
    this.#report('the disk is too slow');
  }

  #report(reason: string): void {
    // Before the first frame nothing is missing yet, and the call may have nobody listening.
    if (this.#widestHz === 0 || this.#reported.has(reason)) return;
    this.#reported.add(reason);
    this.#problem(`audio is missing from ${this.#path}: ${reason}`);
  }
}

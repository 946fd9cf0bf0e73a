import { close, write } from 'node:fs';
import { WAV_HEADER_BYTES, wavHeader } from './wav-header.js';

/** Samples to append. `written` is called when their memory is free again, whether or not they were stored. */
interface Batch {
  readonly samples: Int16Array;
  readonly rateHz: number;
  readonly written: () => void;
}

/**
 * Appends to a WAV file off the media thread. The header follows each batch, so that the file is valid whenever
 * the process dies. Callbacks, not promises: with a thousand recordings, those cost as much as the writes.
 */
export class WavWriter {
  readonly #fd: number;
  readonly #failed: (error: Error) => void;
  readonly #batches: Batch[] = [];
  #fileBytes: number;
  #drained: (() => void) | undefined;

  /** Takes over a file that is `fileBytes` long, its header included. */
  constructor(fd: number, failed: (error: Error) => void, fileBytes = WAV_HEADER_BYTES) {
    this.#fd = fd;
    this.#failed = failed;
    this.#fileBytes = fileBytes;
  }

  /** How many batches the disk has yet to take. */
  get backlog(): number {
    return this.#batches.length;
  }

  append(batch: Batch): void {
    if (this.#batches.push(batch) === 1) this.#write(batch, 0);
  }

  async close(): Promise<void> {
    if (this.#batches.length > 0) await new Promise<void>((done) => (this.#drained = done));
    const error = await new Promise<Error | null>((done) => close(this.#fd, done));
    if (error) this.#failed(error);
  }

  #write(batch: Batch, offset: number): void {
    const { samples } = batch;
    write(
      this.#fd,
      samples,
      offset,
      samples.byteLength - offset,
      this.#fileBytes + offset,
      (error, count) => {
        if (error) this.#failed(error);
        const stored = error ? offset : offset + count;
        if (!error && stored < samples.byteLength) return this.#write(batch, stored);
        this.#fileBytes += stored - (stored % 2);
        this.#writeHeader(batch);
      },
    );
  }

  #writeHeader(batch: Batch): void {
    const header = wavHeader(batch.rateHz, this.#fileBytes);
    write(this.#fd, header, 0, header.length, 0, (error) => {
      if (error) this.#failed(error);
      this.#batches.shift();
      batch.written();
      const next = this.#batches[0];
      if (next) this.#write(next, 0);
      else this.#drained?.();
    });
  }
}

import { close, write } from 'node:fs';

const MAX_SIZE = 0xffff_ffff;

/** Where a recording's samples start. */
const WAV_HEADER_BYTES = 44;

function chunk(id: string, size: number, ...body: Buffer[]): Buffer {
  const header = Buffer.alloc(8, id, 'latin1');
  header.writeUInt32LE(Math.min(size, MAX_SIZE), 4);
  return Buffer.concat([header, ...body]);
}

function formatChunk(rateHz: number): Buffer {
  const body = Buffer.alloc(16);
  body.writeUInt16LE(1, 0); // PCM
  body.writeUInt16LE(1, 2); // channels
  body.writeUInt32LE(rateHz, 4);
  body.writeUInt32LE(rateHz * 2, 8); // bytes a second
  body.writeUInt16LE(2, 12); // bytes a block
  body.writeUInt16LE(16, 14); // bits a sample
  return chunk('fmt ', body.length, body);
}

/**
 * The header of a mono 16-bit file of `fileBytes` in all, or of `Infinity` for a pipe.
 *
 * It is the plain 44 bytes that even the simplest reader expects. Past 4 GiB it is RF64 (EBU Tech 3306), whose
 * longer header covers the first 18 samples.
 */
export function wavHeader(rateHz: number, fileBytes: number): Buffer {
  const wave = Buffer.from('WAVE');
  const format = formatChunk(rateHz);
  if (fileBytes <= MAX_SIZE || fileBytes === Infinity)
    return chunk('RIFF', fileBytes - 8, wave, format, chunk('data', fileBytes - WAV_HEADER_BYTES));

  const sizes = Buffer.alloc(28);
  const dataBytes = fileBytes - WAV_HEADER_BYTES - 8 - sizes.length;
  sizes.writeBigUInt64LE(BigInt(fileBytes - 8), 0);
  sizes.writeBigUInt64LE(BigInt(dataBytes), 8);
  sizes.writeBigUInt64LE(BigInt(dataBytes / 2), 16);
  return chunk('RF64', MAX_SIZE, wave, chunk('ds64', sizes.length, sizes), format, chunk('data', MAX_SIZE));
}

/** Samples to append. `written` is called when their memory is free again, whether or not they were stored. */
interface Batch {
  readonly samples: Int16Array;
  readonly rateHz: number;
  readonly written: () => void;
}

// Waking a thread for a write costs more than the write. So among many files, batches set out in groups.
const MANY_FILES = 20;
const GROUP_BATCHES = 12;
const GROUP_MS = 250;

let openFiles = 0;
let group: (() => void)[] = [];
let groupTimer: NodeJS.Timeout | undefined;

function startGroup(): void {
  const starts = group;
  group = [];
  clearTimeout(groupTimer);
  for (const start of starts) start();
}

function startSoon(start: () => void): void {
  if (group.push(start) === GROUP_BATCHES || openFiles < MANY_FILES) startGroup();
  else if (group.length === 1) groupTimer = setTimeout(startGroup, GROUP_MS);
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
  #header: { readonly rateHz: number; readonly bytes: Buffer } | undefined;
  #drained: (() => void) | undefined;

  /** Takes over a file that is `fileBytes` long, its header included. */
  constructor(fd: number, failed: (error: Error) => void, fileBytes = WAV_HEADER_BYTES) {
    this.#fd = fd;
    this.#failed = failed;
    this.#fileBytes = fileBytes;
    openFiles++;
  }

  /** How many batches the disk has yet to take. */
  get backlog(): number {
    return this.#batches.length;
  }

  append(batch: Batch): void {
    if (this.#batches.push(batch) === 1) startSoon(() => this.#write(batch, 0));
  }

  async close(): Promise<void> {
    openFiles--;
    startGroup();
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

  /** Mostly only the two sizes change. */
  #headerAt(rateHz: number): Buffer {
    const fileBytes = this.#fileBytes;
    if (this.#header?.rateHz !== rateHz || fileBytes > MAX_SIZE)
      return (this.#header = { rateHz, bytes: wavHeader(rateHz, fileBytes) }).bytes;
    const { bytes } = this.#header;
    bytes.writeUInt32LE(fileBytes - 8, 4);
    bytes.writeUInt32LE(fileBytes - WAV_HEADER_BYTES, WAV_HEADER_BYTES - 4);
    return bytes;
  }

  #writeHeader(batch: Batch): void {
    const header = this.#headerAt(batch.rateHz);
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

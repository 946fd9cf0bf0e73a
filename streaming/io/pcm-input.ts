import { Writable } from 'node:stream';
import type { AudioSource } from '../engine/audio/port.js';
import { SampleQueue } from './sample-queue.js';
import { checkedRate, SampleAligner, samplesIn } from './samples.js';

/** How long a writer has, after `drain`, before the call runs dry. */
const AHEAD_MS = 500;
const PIECE_MS = 250;

/**
 * Audio to send: write mono 16-bit little-endian PCM, cut anywhere, and it plays in real time.
 * It emits `playbackEnded` each time that all that was written has played, and `finish` when that follows `end()`.
 */
export class PcmInput extends Writable implements AudioSource {
  readonly rateHz: number;
  /** @internal Tells the thread that plays what `takeQueued` gave. */
  onFlush: (() => void) | undefined;
  readonly #queue: SampleQueue;
  readonly #aligner = new SampleAligner();
  /** What is left of the chunk being written, and its callback. */
  #writing: { rest: Buffer; bytes: number; done: () => void } | undefined;
  #finish: (() => void) | undefined;
  /** The silence at the end of the queue that only completes the last frame. */
  #padding = 0;
  #playing = false;
  #flushedBytes = 0;
  #pipes = 0;

  /** @throws InputError for a rate outside 2 to 768 kHz. */
  constructor(rateHz: number) {
    super();
    this.rateHz = checkedRate(rateHz);
    this.#queue = new SampleQueue(rateHz);
    this.on('pipe', () => this.#pipes++).on('unpipe', () => this.#pipes--);
  }

  /** Drops all that was written and has not played. The next frame is silent, or starts with the next write. */
  flush(): void {
    this.onFlush?.();
    this.#queue.clear();
    this.#padding = 0;
    const writing = this.#writing;
    this.#writing = undefined;
    this.#flushedBytes = this.writableLength - (writing?.bytes ?? 0);
    this.#discard(writing?.rest ?? Buffer.alloc(0));
    writing?.done();
  }

  read(frame: Int16Array, rateHz: number): boolean {
    this.#topUp();
    if (this.#queue.length <= this.#padding) {
      this.#ranDry();
      return false;
    }
    this.#padding += this.#queue.padFor(frame.length, rateHz);
    this.#queue.read(frame, rateHz);
    return true;
  }

  /** @internal Gives what is queued, at its own rate, for another thread to play. */
  takeQueued(): Int16Array {
    this.#topUp();
    const samples = new Int16Array(this.#queue.length);
    this.#queue.read(samples, this.rateHz);
    return samples;
  }

  /** @internal That thread has played all that it took. */
  played(): void {
    if (this.#queue.length === 0 && !this.#writing) this.#ranDry();
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    if (this.#flushedBytes > 0) {
      this.#flushedBytes -= chunk.length;
      this.#discard(chunk);
      return done();
    }
    this.#writing = { rest: chunk, bytes: chunk.length, done };
    this.#topUp();
  }

  override _final(done: () => void): void {
    if (this.#playing) this.#finish = done;
    else done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.flush();
    done(error);
  }

  /** A pipe carries on from where it was, perhaps within a sample. Any other writer starts afresh. */
  #discard(bytes: Buffer): void {
    if (this.#pipes > 0) this.#aligner.samplesOf(bytes);
    else this.#aligner.reset();
  }

  #topUp(): void {
    while (this.#writing && this.#queue.durationMs < AHEAD_MS) {
      const writing = this.#writing;
      const piece = writing.rest.subarray(0, 2 * samplesIn(PIECE_MS, this.rateHz));
      writing.rest = writing.rest.subarray(piece.length);
      this.#queue.push(this.#aligner.samplesOf(piece));
      this.#padding = 0;
      this.#playing = true;
      if (writing.rest.length > 0) continue;
      this.#writing = undefined;
      writing.done();
    }
  }

  #ranDry(): void {
    if (!this.#playing) return;
    this.#playing = false;
    const finish = this.#finish;
    this.#finish = undefined;
    // Listeners may hang up, which must not happen in the middle of the engine's tick.
    process.nextTick(() => {
      this.emit('playbackEnded');
      finish?.();
    });
  }
}

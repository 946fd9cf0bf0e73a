import { execFile } from 'node:child_process';
import { closeSync, constants, openSync, readSync, writeSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { ClosableSink } from '../ends.js';
import { RateConverter } from '../rate-converter.js';
import { samplesIn } from '../samples.js';
import { DeviceProgram } from './device-program.js';
import { type Command, DEVICE_RATE_HZ } from './sound-systems.js';

const CHECK_EVERY_SAMPLES = samplesIn(400, DEVICE_RATE_HZ);
const MAX_BACKLOG_BYTES = 2 * samplesIn(80, DEVICE_RATE_HZ);
const KEPT_BACKLOG_BYTES = 2 * samplesIn(20, DEVICE_RATE_HZ);

/** As large as a pipe can be by default, which is 16 pages of up to 64 KiB. */
const backlog = Buffer.alloc(1024 * 1024);

/** The bytes that a read or write moved: none, if it would have had to wait. */
function withoutWaiting(transfer: () => number): number {
  try {
    return transfer();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EAGAIN') return 0;
    throw error;
  }
}

/**
 * Plays through a program that reads a pipe. A sound card whose clock is slower than ours would let the pipe fill
 * with stale audio. So this is a named pipe that we can read as well, to take back what is overdue.
 */
export class Speaker implements ClosableSink {
  readonly #ourEnd: number;
  readonly #playerEnd: number;
  readonly #program: DeviceProgram;
  readonly #converter = new RateConverter(DEVICE_RATE_HZ, (samples) => this.#play(samples));
  #uncheckedSamples = 0;
  #closed = false;

  private constructor(pipe: string, command: Command, problem: (message: string) => void) {
    this.#ourEnd = openSync(pipe, constants.O_RDWR | constants.O_NONBLOCK);
    this.#playerEnd = openSync(pipe, constants.O_RDONLY);
    this.#program = new DeviceProgram(command, this.#playerEnd, (reason) =>
      problem(`the speaker failed: ${reason}`),
    );
  }

  static async open(command: Command, problem: (message: string) => void): Promise<Speaker> {
    const folder = await mkdtemp(join(tmpdir(), 'telepathy-media-'));
    try {
      const pipe = join(folder, 'speaker');
      await promisify(execFile)('mkfifo', [pipe]);
      return new Speaker(pipe, command, problem);
    } finally {
      await rm(folder, { recursive: true });
    }
  }

  write(frame: Int16Array, rateHz: number): void {
    if (this.#closed) return;
    this.#program.start();
    this.#converter.write(frame, rateHz);
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#program.close();
    closeSync(this.#ourEnd);
    closeSync(this.#playerEnd);
  }

  #play(samples: Int16Array): void {
    this.#uncheckedSamples += samples.length;
    if (this.#uncheckedSamples >= CHECK_EVERY_SAMPLES) this.#dropOverdue();
    withoutWaiting(() => writeSync(this.#ourEnd, samples));
  }

  #dropOverdue(): void {
    this.#uncheckedSamples = 0;
    const waiting = withoutWaiting(() => readSync(this.#ourEnd, backlog));
    // Only whole samples go: the player may have stopped reading within one.
    const dropped = waiting > MAX_BACKLOG_BYTES ? (waiting - KEPT_BACKLOG_BYTES) & ~1 : 0;
    withoutWaiting(() => writeSync(this.#ourEnd, backlog, dropped, waiting - dropped));
  }
}

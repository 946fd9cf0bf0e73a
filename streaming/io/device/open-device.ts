import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { closeSync, constants, openSync, readSync, writeSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { InputError } from '../../../src/util/input-error.js';
import { reasonOf, type ClosableSink, type ClosableSource } from '../ends.js';
import { LiveQueue } from '../live-queue.js';
import { RateConverter } from '../rate-converter.js';
import { SampleAligner, samplesIn } from '../samples.js';
import { DEVICE_RATE_HZ, SOUND_SYSTEMS, type CommandLine } from './sound-systems.js';

const RETRY_MS = 2000;
const MAX_COMPLAINT_LENGTH = 300;

const PROBE_TIMEOUT_MS = 5000;

/** Keeps a recorder or player running while it is wanted, so that a call outlasts a restart of the sound server. */
class DeviceProgram {
  readonly #command: CommandLine;
  readonly #stdin: number | 'ignore';
  readonly #failed: (reason: string) => void;
  #child: ChildProcess | undefined;
  #retryAtMs = -Infinity;

  constructor(command: CommandLine, stdin: number | 'ignore', failed: (reason: string) => void) {
    this.#command = command;
    this.#stdin = stdin;
    this.#failed = failed;
  }

  /** Starts it, unless it runs or has only just failed. Returns the process if it is new. */
  start(): ChildProcess | undefined {
    if (this.#child || performance.now() < this.#retryAtMs) return undefined;
    const [program, ...args] = this.#command;
    // Detached, so that Ctrl-C reaches us alone. Should we die, its pipe breaks and ends it.
    const child = spawn(program, args, { stdio: [this.#stdin, 'pipe', 'pipe'], detached: true });
    let complaint = '';
    child.stderr?.on(
      'data',
      (text: Buffer) => (complaint = text.toString().trim().slice(0, MAX_COMPLAINT_LENGTH)),
    );
    child.on('error', (error) => this.#ended(child, reasonOf(error)));
    child.on('close', () => this.#ended(child, complaint || 'it ended'));
    this.#child = child;
    return child;
  }

  stop(): void {
    this.#child?.kill('SIGKILL');
    this.#child = undefined;
  }

  /** Stops it for good. */
  close(): void {
    this.stop();
    this.#retryAtMs = Infinity;
  }

  #ended(child: ChildProcess, reason: string): void {
    if (child !== this.#child) return;
    this.#child = undefined;
    // A retry that fails at once is no news.
    const retried = performance.now() < this.#retryAtMs + RETRY_MS;
    this.#retryAtMs = performance.now() + RETRY_MS;
    if (!retried) this.#failed(`${this.#command[0]}: ${reason}`);
  }
}

const MAX_UNREAD_SAMPLES = samplesIn(2000, DEVICE_RATE_HZ);

/** A microphone that is open only while the call sends: not while it rings, nor on hold. */
class Microphone implements ClosableSource {
  readonly #program: DeviceProgram;
  readonly #queue = new LiveQueue();
  #unreadSamples = 0;

  constructor(command: CommandLine, problem: (message: string) => void) {
    this.#program = new DeviceProgram(command, 'ignore', (reason) =>
      problem(`the microphone failed: ${reason}`),
    );
  }

  read(frame: Int16Array, rateHz: number): boolean {
    this.#unreadSamples = 0;
    const recorded = this.#program.start()?.stdout;
    if (recorded) {
      const aligner = new SampleAligner();
      recorded.on('data', (chunk: Buffer) => this.#capture(aligner.samplesOf(chunk)));
    }
    return this.#queue.read(frame, rateHz);
  }

  close(): void {
    this.#program.close();
  }

  #capture(samples: Int16Array): void {
    this.#queue.write(samples, DEVICE_RATE_HZ);
    this.#unreadSamples += samples.length;
    if (this.#unreadSamples > MAX_UNREAD_SAMPLES) this.#program.stop();
  }
}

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

  private constructor(pipe: string, command: CommandLine, problem: (message: string) => void) {
    this.#ourEnd = openSync(pipe, constants.O_RDWR | constants.O_NONBLOCK);
    this.#playerEnd = openSync(pipe, constants.O_RDONLY);
    this.#program = new DeviceProgram(command, this.#playerEnd, (reason) =>
      problem(`the speaker failed: ${reason}`),
    );
  }

  static async open(command: CommandLine, problem: (message: string) => void): Promise<Speaker> {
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

/** Plays nothing. Returns why that failed, if it did. */
function probe([program, ...args]: CommandLine, debianPackage: string): Promise<string | undefined> {
  return new Promise((done) => {
    execFile(
      program,
      args,
      { timeout: PROBE_TIMEOUT_MS, killSignal: 'SIGKILL' },
      (error, _stdout, stderr) => {
        if (!error) done(undefined);
        else if (error.code === 'ENOENT') done(`${program} is not installed (Debian: ${debianPackage})`);
        else done(`${program}: ${error.killed ? 'no answer' : stderr.split('\n')[0] || reasonOf(error)}`);
      },
    ).stdin?.end();
  });
}

/**
 * Finds a sound system that works. `choice` is empty, or `SYSTEM`, `SYSTEM:DEVICE` or `SYSTEM:MICROPHONE+SPEAKER`.
 * @throws InputError with the reason for each one tried.
 */
export async function openDevice(
  choice: string,
  problem: (message: string) => void,
): Promise<{ microphone: Microphone; speaker: Speaker }> {
  const [, wanted = '', input = '', output = input] = /^([^:]*)(?::([^+]*)(?:\+(.*))?)?$/s.exec(choice) ?? [];
  const systems = [...SOUND_SYSTEMS].filter(([name]) => wanted === '' || wanted === name);
  if (systems.length === 0)
    throw new InputError(
      `"${wanted}" is no sound system: choose from ${[...SOUND_SYSTEMS.keys()].join(', ')}`,
    );

  const failures = new Map<string, string>();
  for (const [name, { debianPackage, dialects }] of systems) {
    for (const dialect of dialects) {
      const failure = await probe(dialect.play(output), debianPackage);
      if (failure === undefined)
        return {
          microphone: new Microphone(dialect.record(input), problem),
          speaker: await Speaker.open(dialect.play(output), problem),
        };
      failures.set(name, failure);
    }
  }
  throw new InputError(`cannot use a sound device: ${[...failures.values()].join('; ')}`);
}

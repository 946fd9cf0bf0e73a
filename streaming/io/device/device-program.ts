import { type ChildProcess, spawn } from 'node:child_process';
import { reasonOf } from '../ends.js';
import type { Command } from './sound-systems.js';

const RETRY_MS = 2000;
const MAX_COMPLAINT_LENGTH = 300;

/** Keeps a recorder or player running while it is wanted, so that a call outlasts a restart of the sound server. */
export class DeviceProgram {
  readonly #command: Command;
  readonly #stdin: number | 'ignore';
  readonly #failed: (reason: string) => void;
  #child: ChildProcess | undefined;
  #retryAtMs = -Infinity;

  constructor(command: Command, stdin: number | 'ignore', failed: (reason: string) => void) {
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

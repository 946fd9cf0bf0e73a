import { spawn, type ChildProcess } from 'node:child_process';
import { createRequire } from 'node:module';
import { createInterface } from 'node:readline';
import type { Bus, Peer } from '../bus/index.js';
import { within } from '../cm/deadline.js';
import { Emitter } from '../util/emitter.js';

const START_TIMEOUT_MS = 20_000;
/** Time to finish its recordings. */
const STOP_TIMEOUT_MS = 5000;

interface HandlerProcessEvents {
  exited: [error: Error];
}

/** One run of `telepathy-media handle`, which serves this bus connection alone. */
export class HandlerProcess extends Emitter<HandlerProcessEvents> {
  /** Resolves once it is on the bus, and rejects if it exits first. */
  readonly ready: Promise<Peer>;
  readonly #child: ChildProcess;
  readonly #exit = this.next('exited');

  constructor(bus: Bus, args: readonly string[]) {
    super();
    const cli = createRequire(import.meta.url).resolve('#cli');
    const child = spawn(process.execPath, [cli, 'handle', '--for', bus.uniqueName, ...args], {
      env: { ...process.env, DBUS_SESSION_BUS_ADDRESS: bus.address },
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    this.#child = child;
    const tooSlow = setTimeout(() => child.kill('SIGKILL'), START_TIMEOUT_MS);
    child.on('error', (error) =>
      this.emit('exited', new Error(`the media handler failed: ${error.message}`)),
    );
    child.on('close', (code, signal) =>
      this.emit('exited', new Error(`the media handler exited with ${signal ?? `status ${code}`}`)),
    );

    // Its first line is its name on the bus; the rest are results that its arguments asked for.
    const lines = createInterface({ input: child.stdout });
    this.ready = new Promise<string>((resolve, reject) => {
      this.on('exited', reject);
      lines.once('line', (name) => {
        lines.on('line', (line) => process.stdout.write(`${line}\n`));
        resolve(name);
      });
    })
      .finally(() => clearTimeout(tooSlow))
      .then(async (name) => {
        const peer = await bus.peer(name);
        // We only call it, and learn of its end from the process.
        peer.close();
        return peer;
      });
    this.ready.catch(() => child.kill('SIGKILL'));
  }

  async stop(): Promise<void> {
    this.#child.kill('SIGTERM');
    if (!(await within(STOP_TIMEOUT_MS, this.#exit))) this.#child.kill('SIGKILL');
    await this.#exit;
  }
}

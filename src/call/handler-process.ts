import { spawn, type ChildProcess } from 'node:child_process';
import { createRequire } from 'node:module';
import { createInterface } from 'node:readline';
import type { Bus, Peer } from '../bus/index.js';
import { within } from '../cm/deadline.js';
import { tp } from '../spec/index.js';
import { Emitter } from '../util/emitter.js';

const START_TIMEOUT_MS = 20_000;
/** Time to finish its recordings. */
const STOP_TIMEOUT_MS = 5000;
const PING_INTERVAL_MS = 5000;
const MAX_MISSED_PINGS = 4;

interface HandlerProcessEvents {
  exited: [error: Error];
}

/** One run of `telepathy-media handle`, which serves this bus connection alone. */
export class HandlerProcess extends Emitter<HandlerProcessEvents> {
  /** Resolves once it is on the bus, and rejects if it exits first. */
  readonly ready: Promise<Peer>;
  readonly #child: ChildProcess;
  readonly #exit = this.next('exited');
  #killedBecause: string | undefined;

  constructor(bus: Bus, args: readonly string[]) {
    super();
    const cli = createRequire(import.meta.url).resolve('#cli');
    const child = spawn(process.execPath, [cli, 'handle', '--for', bus.uniqueName, ...args], {
      env: { ...process.env, DBUS_SESSION_BUS_ADDRESS: bus.address },
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    this.#child = child;
    const tooSlow = setTimeout(() => this.#kill('did not start in time'), START_TIMEOUT_MS);
    child.on('error', (error) =>
      this.emit('exited', new Error(`the media handler failed: ${error.message}`)),
    );
    child.on('close', (code, signal) => {
      const how = this.#killedBecause ?? `exited with ${signal ?? `status ${code}`}`;
      this.emit('exited', new Error(`the media handler ${how}`));
    });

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
        this.#killIfHung(peer);
        return peer;
      });
    this.ready.catch(() => child.kill('SIGKILL'));
  }

  async stop(): Promise<void> {
    this.#child.kill('SIGTERM');
    if (!(await within(STOP_TIMEOUT_MS, this.#exit))) this.#child.kill('SIGKILL');
    await this.#exit;
  }

  /** Pings are counted rather than timed, so that a stall of this process is not blamed on the child. */
  #killIfHung(peer: Peer): void {
    const child = peer.proxy('/', tp.Peer);
    let missed = 0;
    const timer = setInterval(() => {
      if (missed++ >= MAX_MISSED_PINGS) return this.#kill('stopped answering');
      child.call('Ping').then(
        () => (missed = 0),
        () => undefined,
      );
    }, PING_INTERVAL_MS);
    void this.#exit.then(() => clearInterval(timer));
  }

  #kill(because: string): void {
    this.#killedBecause = because;
    this.#child.kill('SIGKILL');
  }
}

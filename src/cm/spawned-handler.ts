import { spawn, type ChildProcess, type ChildProcessByStdio } from 'node:child_process';
import { createRequire } from 'node:module';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import type { Bus, Peer } from '../bus/index.js';
import { tp, type Variants } from '../spec/index.js';
import type { CallReason } from '../spec/reasons.js';
import { within } from '../util/deadline.js';
import { Emitter, type EventSource } from '../util/emitter.js';
import { log, LOG_VARIABLE, logFilter, writeRecord, type LogRecord } from '../util/log.js';

const START_TIMEOUT_MS = 20_000;
/** Time to finish its recordings. */
const STOP_TIMEOUT_MS = 5000;
const PING_INTERVAL_MS = 5000;
const MAX_MISSED_PINGS = 4;

const HANDLER_PATH = '/org/freedesktop/Telepathy/Client/tpmedia';
const NO_ACCOUNT = '/';

interface HandlerProcessEvents {
  exited: [error: Error];
}

/** One run of `telepathy-media handle`, which serves this bus connection alone. */
class HandlerProcess extends Emitter<HandlerProcessEvents> {
  /** Resolves once it is on the bus, and rejects if it exits first. */
  readonly ready: Promise<Peer>;
  readonly #child: ChildProcess;
  readonly #exit = this.next('exited');
  #killedBecause: string | undefined;

  constructor(bus: Bus, args: readonly string[]) {
    super();
    const cli = createRequire(import.meta.url).resolve('#cli');
    const child = spawn(process.execPath, [cli, 'handle', '--for', bus.uniqueName, ...args], {
      env: {
        ...process.env,
        DBUS_SESSION_BUS_ADDRESS: bus.address,
        [LOG_VARIABLE]: logFilter().scopes.join(),
      },
      stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
    }) as ChildProcessByStdio<null, Readable, null>;
    this.#child = child;
    child.on('message', (record) => writeRecord(record as LogRecord));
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
    await within(STOP_TIMEOUT_MS, this.#exit).catch(() => this.#child.kill('SIGKILL'));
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

/** What a media handler's owner needs of a call. */
export interface StreamedCall extends EventSource<{ ended: [reason: CallReason] }> {
  readonly channel: EventSource<{ announced: [] }> & {
    readonly connection: { readonly path: string };
    readonly path: string;
    readonly properties: Variants;
  };
  hangUp(reason: CallReason): void;
}

/** A media handler in a child process. When one dies, the next call starts another. */
export class SpawnedHandler {
  readonly #bus: Bus;
  readonly #args: readonly string[];
  #process: HandlerProcess | undefined;

  constructor(bus: Bus, args: readonly string[]) {
    this.#bus = bus;
    this.#args = args;
    this.#start();
  }

  /** Resolves when the call ends, and rejects if the child refuses it or dies before that. */
  stream(call: StreamedCall): Promise<void> {
    const child = this.#process ?? this.#start();
    const { connection, path, properties } = call.channel;
    return new Promise((resolve, reject) => {
      const unwatch = child.on('exited', reject);
      call.on('ended', () => {
        unwatch();
        resolve();
      });
      child.ready
        .then((peer) =>
          peer
            .proxy(HANDLER_PATH, tp.Handler)
            .call('HandleChannels', NO_ACCOUNT, connection.path, [[path, properties]], [], 0n, {}),
        )
        .catch(reject);
    });
  }

  async close(): Promise<void> {
    const child = this.#process;
    this.#process = undefined;
    await child?.stop();
  }

  #start(): HandlerProcess {
    const child = new HandlerProcess(this.#bus, this.#args);
    child.on('exited', (error) => {
      if (this.#process !== child) return;
      log.cm.warn(error.message);
      this.#process = undefined;
    });
    return (this.#process = child);
  }
}

import type { Bus } from '../bus/index.js';
import { tp } from '../spec/index.js';
import { log } from '../util/log.js';
import type { Call } from './call.js';
import { HandlerProcess } from './handler-process.js';

const HANDLER_PATH = '/org/freedesktop/Telepathy/Client/tpmedia';
const NO_ACCOUNT = '/';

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
  stream(call: Call): Promise<void> {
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
      log.warn(error.message);
      this.#process = undefined;
    });
    return (this.#process = child);
  }
}

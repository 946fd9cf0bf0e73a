import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import type { Bus } from '../../src/bus/index.js';
import type { Wire } from '../../src/bus/wire.js';
import { Emitter } from '../../src/util/emitter.js';
import { log, messageOf } from '../../src/util/log.js';
import type { AttachOptions, Call } from '../media/call.js';
import { abandon } from './abandon.js';
import { faultOf } from './fault.js';
import type { ConferenceOwner, Host } from './host.js';
import type { FromWorker, ToWorker, WorkerSetup } from './messages.js';
import { ThreadCall } from './thread-call.js';

interface MediaThreadEvents {
  exited: [];
}

/**
 * A worker thread with an engine and a bus connection of its own, so that its calls need nothing from this
 * thread to go on. It keeps the process alive only while it has calls.
 */
export class MediaThread extends Emitter<MediaThreadEvents> implements Host {
  readonly #bus: Bus;
  readonly #owner: ConferenceOwner | undefined;
  readonly #worker: Worker;
  readonly #wire: Wire | undefined;
  readonly #calls = new Map<string, ThreadCall>();
  readonly #exit = this.next('exited');
  #load = 0;
  #closing = false;

  /** Without an `owner`, a conference has no calls to mix. */
  constructor(bus: Bus, owner?: ConferenceOwner) {
    super();
    this.#bus = bus;
    this.#owner = owner;
    const workerData: WorkerSetup = { busAddress: bus.address, verbose: log.isVerbose() };
    // The program's own Node options, such as --input-type, are not meant for our script.
    this.#worker = new Worker(createRequire(import.meta.url).resolve('#media-thread'), {
      workerData,
      execArgv: [],
    });
    this.#wire = bus.branch();
    this.#wire?.listen({
      message: (message) => this.#post({ type: 'bus', message }),
      lost: (reason) => this.#post({ type: 'busLost', reason }),
    });
    const unwatch = bus.on('closed', (error) => error ?? void this.close());
    let cause = 'it exited';
    this.#worker.on('message', (message: FromWorker) => this.#receive(message));
    this.#worker.on('error', (error) => (cause = messageOf(error)));
    this.#worker.on('exit', () => {
      unwatch();
      this.#onExit(`the media thread failed: ${cause}`);
    });
    this.#worker.unref();
  }

  get callCount(): number {
    return this.#calls.size;
  }

  get load(): number {
    return this.#load;
  }

  async attach(busName: string, channel: string, options: AttachOptions): Promise<Call> {
    const call = new ThreadCall(busName, channel, options, (input) =>
      this.#post({ type: 'call', channel, input }),
    );
    void call.closed.then(() => this.#forget(channel));
    this.#calls.set(channel, call);
    this.#worker.ref();
    try {
      this.#post({ type: 'attach', channel, setup: call.setup });
    } catch (error) {
      call.receive({ type: 'refused', fault: faultOf(error) });
    }
    await call.attached;
    return call;
  }

  /** Ends the calls that are left, and resolves when the thread has gone. */
  async close(): Promise<void> {
    this.#closing = true;
    this.#worker.ref();
    this.#post({ type: 'close' });
    await this.#exit;
  }

  #post(message: ToWorker): void {
    this.#worker.postMessage(message);
  }

  #receive(message: FromWorker): void {
    switch (message.type) {
      case 'call':
        return this.#calls.get(message.channel)?.receive(message.output);
      case 'bus':
        return this.#wire?.send(message.message);
      case 'found':
        return this.#owner?.found(message.channel);
      case 'claim':
        return void this.#claim(message.busName, message.channel);
      case 'report':
        this.#load = message.load;
        for (const [channel, snapshot] of message.snapshots) this.#calls.get(channel)?.update(snapshot);
    }
  }

  async #claim(busName: string, channel: string): Promise<void> {
    const claimed =
      this.#owner?.claim(busName, channel) ?? Promise.reject(new Error('only a Handler can mix calls'));
    this.#post({ type: 'claimed', channel, fault: await claimed.then(() => undefined, faultOf) });
  }

  #forget(channel: string): void {
    this.#calls.delete(channel);
    if (this.#calls.size === 0 && !this.#closing) this.#worker.unref();
  }

  #onExit(reason: string): void {
    this.#wire?.close();
    this.emit('exited');
    for (const call of this.#calls.values())
      void abandon(this.#bus, call.setup.busName, call.channel, reason).then(() => call.lose(reason));
  }
}

import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import type { Bus } from '../../src/bus/index.js';
import type { Wire } from '../../src/bus/wire.js';
import { tp } from '../../src/spec/index.js';
import { Emitter } from '../../src/util/emitter.js';
import { log, logFilter, messageOf, watchLogFilter, writeRecord } from '../../src/util/log.js';
import { MediaFailure } from '../drivers/call1/failure.js';
import type { AttachOptions, Call } from '../media/call.js';
import type { SocketCounts } from '../transport/udp/back-ends.js';
import type { ConferenceOwner, Host } from './host.js';
import { faultOf, type FromWorker, type ToWorker, type WorkerSetup } from './messages.js';
import { ThreadCall } from './thread-call.js';

/** Tells the connection manager that a call's media is gone, which it could not tell by itself. Never rejects. */
async function abandon(bus: Bus, busName: string, channel: string, message: string): Promise<void> {
  try {
    const peer = await bus.peer(busName);
    peer.close();
    const { reason } = MediaFailure.from(message);
    const contents = await peer.proxy(channel, tp.Call).get('Contents');
    await Promise.all(contents.map((path) => peer.proxy(path, tp.ContentMedia).call('Fail', reason)));
  } catch (error) {
    log.media.debug(`${channel}: ${messageOf(error)}`);
  }
}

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
  #packetFaults = 0;
  #sockets: SocketCounts = { open: { io_uring: 0, epoll: 0, dgram: 0 }, dropped: 0 };
  #closing = false;

  /** Without an `owner`, a conference has no calls to mix. */
  constructor(bus: Bus, owner?: ConferenceOwner) {
    super();
    this.#bus = bus;
    this.#owner = owner;
    const workerData: WorkerSetup = { busAddress: bus.address, logFilter: logFilter() };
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
    const unwatchLog = watchLogFilter(() => this.#post({ type: 'logFilter', filter: logFilter() }));
    let cause = 'it exited';
    this.#worker.on('message', (message: FromWorker) => this.#receive(message));
    this.#worker.on('error', (error) => (cause = messageOf(error)));
    this.#worker.on('exit', () => {
      unwatch();
      unwatchLog();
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

  get packetFaults(): number {
    return this.#packetFaults;
  }

  get sockets(): SocketCounts {
    return this.#sockets;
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
      case 'log':
        return writeRecord(message.record);
      case 'report':
        this.#packetFaults = message.packetFaults;
        this.#sockets = message.sockets;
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

import type { Bus } from '../src/bus/index.js';
import { BusError } from '../src/spec/index.js';
import { Emitter } from '../src/util/emitter.js';
import { InputError } from '../src/util/input-error.js';
import type { AttachOptions, Call } from './media/call.js';
import type { Host } from './threads/host.js';
import { ThreadPool } from './threads/thread-pool.js';

type CallOptions = Omit<AttachOptions, 'bus'>;

export interface HandlerLimits {
  /** Past this many calls at once, `handleChannel` rejects with Telepathy's Busy error. Default: no limit. */
  readonly maxCalls?: number;
  /** How many threads the calls may spread over, each started when the others are busy. Default 1. */
  readonly threads?: number;
}

interface HandlerEvents {
  /** A channel has been attached to. Listeners that are added now miss none of its events. */
  call: [call: Call];
  /** A channel has been refused, since the limit of calls is reached. */
  busy: [channel: string];
}

/** Streams any number of channels on one bus connection. A CM on our core takes one as its `media`. */
export class Handler extends Emitter<HandlerEvents> {
  readonly #options: (index: number) => CallOptions;
  readonly #maxCalls: number;
  readonly #pool: ThreadPool;
  readonly #calls = new Map<string, Promise<Call>>();
  #count = 0;
  #closed = false;

  /**
   * `options` may be a function of the call's number, from 0, to give each call its own audio.
   * @throws InputError for a limit that is not a whole number above 0.
   */
  constructor(
    bus: Bus,
    options: CallOptions | ((index: number) => CallOptions) = {},
    { maxCalls, threads = 1 }: HandlerLimits = {},
  ) {
    super();
    for (const [name, limit] of Object.entries({ maxCalls, threads }))
      if (limit !== undefined && !(Number.isInteger(limit) && limit > 0))
        throw new InputError(`${name} should be a whole number above 0, not ${limit}`);
    this.#options = typeof options === 'function' ? options : () => options;
    this.#maxCalls = maxCalls ?? Infinity;
    this.#pool = new ThreadPool(bus, threads, (busName, channel, host) => this.#take(busName, channel, host));
  }

  /** The object paths of the channels that it has now. */
  get channels(): string[] {
    return [...this.#calls.keys()];
  }

  /** @internal This thread first, then each worker. */
  get threads(): readonly Omit<Host, 'attach'>[] {
    return this.#pool.hosts;
  }

  /**
   * Streams a channel that was given to this handler, whatever its HardwareStreaming says unless the options
   * set `ignoreHardwareStreaming` to false. A channel that it has already gives the same call again.
   */
  handleChannel(busName: string, channel: string): Promise<Call> {
    return this.#take(busName, channel);
  }

  /** Detaches from every channel, and resolves when their recordings are complete. */
  async close(): Promise<void> {
    this.#closed = true;
    await Promise.allSettled([...this.#calls.values()].map(async (call) => (await call).detach()));
    await this.#pool.close();
  }

  #take(busName: string, channel: string, host?: Host): Promise<Call> {
    if (this.#closed) return Promise.reject(BusError.telepathy('NotAvailable', 'the handler is closing'));
    const known = this.#calls.get(channel);
    if (known) return known;
    if (this.#calls.size >= this.#maxCalls) {
      this.emit('busy', channel);
      return Promise.reject(
        BusError.telepathy('Busy', `the handler has its limit of ${this.#maxCalls} calls`),
      );
    }
    const call = this.#attach(busName, channel, host);
    this.#calls.set(channel, call);
    const forget = (): boolean => this.#calls.delete(channel);
    call.then(({ closed }) => closed).then(forget, forget);
    return call;
  }

  async #attach(busName: string, channel: string, host: Host | undefined): Promise<Call> {
    const options = { ignoreHardwareStreaming: true, ...this.#options(this.#count++) };
    const call = await this.#pool.attach(busName, channel, options, host);
    this.emit('call', call);
    return call;
  }
}

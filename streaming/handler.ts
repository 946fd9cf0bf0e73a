import type { Bus } from '../src/bus/index.js';
import { BusError, tp } from '../src/spec/index.js';
import { ChurnMap } from '../src/util/churn.js';
import { Emitter } from '../src/util/emitter.js';
import { InputError } from '../src/util/input-error.js';
import { log } from '../src/util/log.js';
import type { AttachOptions, Call } from './media/call.js';
import { isBusy, type Host } from './threads/host.js';
import { ThreadPool } from './threads/thread-pool.js';

type CallOptions = Omit<AttachOptions, 'bus'>;

/** The call that a handler asks options for. */
export interface HandledChannel {
  /** The bus name of its connection. */
  readonly busName: string;
  /** Its object path. */
  readonly channel: string;
  /** The identifier of the contact at the far end, such as `sip:bob@example.org`; empty in a conference. */
  readonly peer: string;
}

type OptionsOfCall = (index: number, call: HandledChannel) => CallOptions;

export interface HandlerLimits {
  /** Past this many calls at once, `handleChannel` rejects with Telepathy's Busy error. Default: no limit. */
  readonly maxCalls?: number;
  /** How many threads the calls may spread over, each started when the others are busy. Default 1. */
  readonly threads?: number;
}

interface HandlerEvents {
  /** A channel has been attached to. Listeners that are added now miss none of its events. */
  call: [call: Call];
  /** A channel has been refused, since the limit of calls is reached or the threads are full. */
  busy: [channel: string];
}

/** Streams any number of channels on one bus connection. A CM on our core takes one as its `media`. */
export class Handler extends Emitter<HandlerEvents> {
  readonly #bus: Bus;
  readonly #options: CallOptions | OptionsOfCall;
  readonly #maxCalls: number;
  readonly #pool: ThreadPool;
  readonly #calls = new ChurnMap<string, Promise<Call>>();
  /** The sinks that a call has closed, or will. */
  readonly #spentSinks = new WeakSet<object>();
  #count = 0;
  #closed = false;

  /**
   * `options` may be a function of the call's number, from 0, and of its channel and peer, to give each call its
   * own audio. A sink with a `close` serves one call: a second call that is given it is refused.
   * @throws InputError for a limit that is not a whole number above 0.
   */
  constructor(
    bus: Bus,
    options?: CallOptions | ((index: number) => CallOptions),
    { maxCalls, threads }?: HandlerLimits,
  );
  constructor(bus: Bus, options: OptionsOfCall, limits?: HandlerLimits);
  constructor(
    bus: Bus,
    options: CallOptions | OptionsOfCall = {},
    { maxCalls, threads = 1 }: HandlerLimits = {},
  ) {
    super();
    for (const [name, limit] of Object.entries({ maxCalls, threads }))
      if (limit !== undefined && !(Number.isInteger(limit) && limit > 0))
        throw new InputError(`${name} should be a whole number above 0, not ${limit}`);
    this.#bus = bus;
    this.#options = options;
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
    const index = this.#count++;
    const given = this.#options;
    // Asking for the peer takes trips over the bus, so it is left out for a function that takes only the number.
    const peer =
      typeof given === 'function' && given.length !== 1 ? await this.#peerOf(busName, channel) : '';
    const options = {
      ignoreHardwareStreaming: true,
      ...(typeof given === 'function' ? given(index, { busName, channel, peer }) : given),
    };
    this.#spend(options.sink);
    const call = await this.#pool.attach(busName, channel, options, host).catch((error: unknown) => {
      if (isBusy(error)) this.emit('busy', channel);
      throw error;
    });
    this.emit('call', call);
    return call;
  }

  /** Any trouble comes up again in attaching. */
  async #peerOf(busName: string, channel: string): Promise<string> {
    try {
      const connection = await this.#bus.peer(busName, { selective: true });
      connection.close();
      return await connection.proxy(channel, tp.Channel).get('TargetID');
    } catch {
      return '';
    }
  }

  #spend(sink: CallOptions['sink']): void {
    if (!sink?.close) return;
    if (!this.#spentSinks.has(sink)) return void this.#spentSinks.add(sink);
    const message =
      'a sink is closed with its call, so it cannot serve a second: give the Handler a function that makes one for each call';
    log.media.warn(message);
    throw new InputError(message);
  }
}

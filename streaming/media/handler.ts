import type { Bus } from '../../src/bus/index.js';
import { BusError } from '../../src/spec/index.js';
import { Emitter } from '../../src/util/emitter.js';
import type { Legs } from '../conference/conference-driver.js';
import { attachCall } from './attach.js';
import type { AttachOptions, Call } from './call.js';
import type { MediaCall } from './media-call.js';

type CallOptions = Omit<AttachOptions, 'bus'>;

interface HandlerEvents {
  /** A channel has been attached to. Listeners that are added now miss none of its events. */
  call: [call: Call];
}

/** Streams any number of channels on one bus connection. A CM on our core takes one as its `media`. */
export class Handler extends Emitter<HandlerEvents> {
  readonly #bus: Bus;
  readonly #options: (index: number) => CallOptions;
  readonly #calls = new Map<string, Promise<MediaCall>>();
  #count = 0;
  #closed = false;

  /** `options` may be a function of the call's number, from 0, to give each call its own audio. */
  constructor(bus: Bus, options: CallOptions | ((index: number) => CallOptions) = {}) {
    super();
    this.#bus = bus;
    this.#options = typeof options === 'function' ? options : () => options;
  }

  /** The object paths of the channels that it has now. */
  get channels(): string[] {
    return [...this.#calls.keys()];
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
  }

  #take(busName: string, channel: string): Promise<MediaCall> {
    if (this.#closed) return Promise.reject(BusError.telepathy('NotAvailable', 'the handler is closing'));
    const call = this.#calls.get(channel) ?? this.#attach(busName, channel);
    this.#calls.set(channel, call);
    const forget = (): boolean => this.#calls.delete(channel);
    call.then(({ closed }) => closed).then(forget, forget);
    return call;
  }

  async #attach(busName: string, channel: string): Promise<MediaCall> {
    const options = { ignoreHardwareStreaming: true, ...this.#options(this.#count++), bus: this.#bus };
    const legs: Legs = { has: (path) => this.#calls.has(path), take: (path) => this.#take(busName, path) };
    const call = await attachCall(busName, channel, options, legs);
    this.emit('call', call);
    return call;
  }
}

import type { Bus } from '../bus/index.js';
import { BusError, errorName } from '../spec/index.js';
import { InputError } from '../util/input-error.js';
import { messageOf } from '../util/log.js';
import type { Connection } from './connection.js';
import { SpawnedHandler, type StreamedCall } from './spawned-handler.js';

const DEFAULT_MAX_CALLS = 1000;

/** A media handler in this process. If the promise rejects, the call ends with Media_Error, or as Busy if that is the error. */
export interface MediaHandler {
  handleChannel(busName: string, channelPath: string): Promise<unknown>;
}

/** `spawn` runs `telepathy-media handle` as a child, with these further arguments. */
export type MediaOption = { readonly spawn: readonly string[] } | MediaHandler;

export interface SwitchboardOptions {
  /** Who streams the calls; a function chooses for each connection. Unset: whichever client handles the channel. */
  readonly media?: MediaOption | ((connection: Connection) => MediaOption | undefined);
  /** Past this many calls, on all connections together, new ones are refused as busy. Default 1000. */
  readonly maxCalls?: number;
}

/** Streams a call. Rejects if it cannot, at once or later. */
export type Media = (call: StreamedCall) => Promise<unknown>;

/** What the calls of all a manager's connections share: their limit, and their media handlers. */
export class Switchboard {
  readonly #bus: Bus;
  readonly #options: SwitchboardOptions;
  /** By their arguments. */
  readonly #children = new Map<string, SpawnedHandler>();
  #callCount = 0;

  constructor(bus: Bus, options: SwitchboardOptions) {
    const { maxCalls } = options;
    if (maxCalls !== undefined && !(Number.isInteger(maxCalls) && maxCalls > 0))
      throw new InputError(`the limit of calls should be a whole number above 0, not ${maxCalls}`);
    this.#bus = bus;
    this.#options = options;
  }

  get callCount(): number {
    return this.#callCount;
  }

  get full(): boolean {
    return this.#callCount >= (this.#options.maxCalls ?? DEFAULT_MAX_CALLS);
  }

  /** A child starts now, so that it is warm by the first call. */
  mediaFor(connection: Connection): Media | undefined {
    const { media } = this.#options;
    const option = typeof media === 'function' ? media(connection) : media;
    if (!option) return undefined;
    if (!('spawn' in option))
      return async ({ channel }) => option.handleChannel(connection.busName, channel.path);
    if (this.#bus.address === undefined)
      throw new InputError('a spawned handler cannot reach an in-process bus: give a handler instead');
    const key = JSON.stringify(option.spawn);
    const child = this.#children.get(key) ?? new SpawnedHandler(this.#bus, option.spawn);
    this.#children.set(key, child);
    return (call) => child.stream(call);
  }

  admit(call: StreamedCall, media: Media | undefined): void {
    this.#callCount++;
    call.on('ended', () => this.#callCount--);
    call.channel.on('announced', () => {
      media?.(call).catch((error: unknown) => {
        const isBusy = error instanceof BusError && error.errorName === errorName('Busy');
        return call.hangUp({ reason: isBusy ? 'Busy' : 'MediaError', message: messageOf(error) });
      });
    });
  }

  async close(): Promise<void> {
    await Promise.all([...this.#children.values()].map((child) => child.close()));
  }
}

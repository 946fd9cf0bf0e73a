import type { Invocation, Service } from '../bus/index.js';
import { BusError, tp, type Variants } from '../spec/index.js';
import { ChurnSet } from '../util/churn.js';
import { Emitter } from '../util/emitter.js';
import {
  classesToWire,
  matches,
  readRequest,
  type ChannelClass,
  type ChannelRequest,
} from './channel-request.js';
import type { Channel } from './channel.js';
import type { Connection } from './connection.js';

/** Makes the channels of some classes. It sees only the requests that match one of them. */
export interface ChannelManager {
  readonly classes: readonly ChannelClass[];
  /** Its classes can be requested, but are not advertised. */
  readonly unlisted?: boolean;
  /** Makes a channel, or throws a BusError. The core announces it, after the reply. */
  create(request: ChannelRequest): Channel | Promise<Channel>;
  /** For EnsureChannel: a channel that already meets the request. */
  find?(request: ChannelRequest): Channel | undefined;
}

interface RequestsEvents {
  /** A channel has been announced. */
  channel: [channel: Channel];
}

/** Connection.Interface.Requests, and the connection's open channels. */
export class Requests extends Emitter<RequestsEvents> {
  readonly #connection: Connection;
  readonly #service: Service<typeof tp.Requests>;
  readonly #managers: ChannelManager[] = [];
  readonly #channels = new ChurnSet<Channel>();

  constructor(connection: Connection) {
    super();
    this.#connection = connection;
    this.#service = connection.addInterface(tp.Requests, {
      methods: {
        CreateChannel: async (properties, invocation) => {
          const { channel } = await this.request('create', properties, invocation);
          return [channel.path, channel.properties] as const;
        },
        EnsureChannel: async (properties, invocation) => {
          const { channel, created } = await this.request('ensure', properties, invocation);
          return [created, channel.path, channel.properties] as const;
        },
      },
      properties: {
        Channels: () => this.channels.map(({ path, properties }) => [path, properties]),
        RequestableChannelClasses: () => classesToWire(this.classes),
      },
    });
  }

  /** Those that clients know of. */
  get channels(): Channel[] {
    return this.#channels.all.filter((channel) => channel.announced);
  }

  get classes(): ChannelClass[] {
    return this.#managers.flatMap(({ classes, unlisted }) => (unlisted ? [] : classes));
  }

  /** Managers are tried in the order in which they were added. */
  addManager(manager: ChannelManager): void {
    this.#managers.push(manager);
  }

  /** @internal */
  async request(
    mode: 'create' | 'ensure',
    properties: Variants,
    invocation: Invocation,
  ): Promise<{ channel: Channel; created: boolean }> {
    this.#connection.requireConnected();
    const request = readRequest(this.#connection, properties);
    const manager = this.#managers.find(({ classes }) => classes.some((one) => matches(one, request)));
    if (!manager)
      throw BusError.telepathy('NotImplemented', 'the request matches no requestable channel class');
    const existing = mode === 'ensure' && manager.find?.(request);
    if (existing) return { channel: existing, created: false };

    const channel = await manager.create(request);
    this.#connection.requireConnected();
    if (channel.closed) throw BusError.telepathy('Cancelled', 'the channel closed before it was ready');
    invocation.afterReply(() => channel.announce());
    return { channel, created: true };
  }

  /** @internal */
  track(channel: Channel): void {
    this.#channels.add(channel);
    channel.on('announced', () => {
      this.#service.emit('NewChannels', [[channel.path, channel.properties]]);
      this.emit('channel', channel);
    });
  }

  /** @internal */
  forget(channel: Channel, announced: boolean): void {
    this.#channels.delete(channel);
    if (announced) this.#service.emit('ChannelClosed', channel.path);
  }

  /** @internal */
  close(): void {
    for (const channel of this.#channels.all) channel.close();
  }
}

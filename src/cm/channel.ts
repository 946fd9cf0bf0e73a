import type { ExportedObject, Implementation, Service } from '../bus/index.js';
import { constants } from '../bus/service.js';
import type { PropertyName } from '../spec/declaration.js';
import { tp, type Interface, type Variants } from '../spec/index.js';
import { Emitter } from '../util/emitter.js';
import { log } from '../util/log.js';
import { NO_TARGET, type Target } from './channel-request.js';
import type { Connection } from './connection.js';

export interface ChannelOptions {
  /** The name of its Channel.Type interface. */
  readonly type: string;
  readonly target?: Target;
  /** The contact who opened it. Unset: the user did. Empty: the server did, as it may while connecting. */
  readonly initiator?: string;
}

interface ChannelEvents {
  announced: [];
  /** The last moment to emit signals. */
  closing: [];
  /** Clients have been told. */
  closed: [];
}

let channelsMade = 0;

/** A channel of any type. Add its interfaces, then return it from a ChannelManager or `announce` it. */
export class Channel extends Emitter<ChannelEvents> {
  readonly connection: Connection;
  readonly path: string;
  readonly type: string;
  readonly target: Target;
  readonly requested: boolean;
  readonly #object: ExportedObject;
  readonly #service: Service<typeof tp.Channel>;
  readonly #interfaces: string[] = [];
  readonly #immutable: (() => Variants)[] = [];
  #state: 'new' | 'announced' | 'closed' = 'new';

  constructor(connection: Connection, { type, target = NO_TARGET, initiator }: ChannelOptions) {
    super();
    if (initiator !== '' || connection.status !== 'connecting') connection.requireConnected();
    const initiatorHandle =
      initiator === undefined ? connection.selfHandle : initiator ? connection.contacts.ensure(initiator) : 0;
    this.connection = connection;
    this.path = `${connection.path}/Channel${++channelsMade}`;
    this.type = type;
    this.target = target;
    this.requested = initiator === undefined;
    this.#object = connection.bus.export(this.path);
    const values = {
      ChannelType: type,
      Interfaces: this.#interfaces,
      TargetHandleType: target.handleType,
      TargetHandle: target.handle,
      TargetID: target.id,
      Requested: this.requested,
      InitiatorHandle: initiatorHandle,
      InitiatorID: initiatorHandle ? connection.contacts.inspect(initiatorHandle) : '',
    };
    this.#service = this.#object.implement(tp.Channel, {
      methods: {
        Close: () => this.close(),
        GetChannelType: () => type,
        GetHandle: () => [target.handleType, target.handle],
        GetInterfaces: () => this.#interfaces,
      },
      properties: constants(values),
    });
    this.#immutable.push(() => this.#service.qualified(...(Object.keys(values) as (keyof typeof values)[])));
    connection.requests.track(this);
  }

  get announced(): boolean {
    return this.#state === 'announced';
  }

  get closed(): boolean {
    return this.#state === 'closed';
  }

  /** Its immutable properties, as in NewChannels. */
  get properties(): Variants {
    return this.#immutable.reduce((all, read) => ({ ...all, ...read() }), {});
  }

  /** Adds its type, or another interface. `immutable` names the properties that are announced with it. */
  addInterface<I extends Interface>(
    iface: I,
    implementation: NoInfer<Implementation<I>>,
    immutable: readonly NoInfer<PropertyName<I>>[] = [],
  ): Service<I> {
    if (this.#state !== 'new') throw new Error(`${iface.name} must be added before the channel is announced`);
    const service = this.#object.implement(iface, implementation);
    if (iface.name !== this.type) this.#interfaces.push(iface.name);
    this.#immutable.push(() => service.qualified(...immutable));
    return service;
  }

  /** Tells clients of a channel that nobody requested. */
  announce(): void {
    if (this.#state !== 'new') return;
    this.#state = 'announced';
    log.cm.debug(`opened ${this.#summary}`);
    this.emit('announced');
  }

  close(): void {
    if (this.closed) return;
    const { announced } = this;
    this.#state = 'closed';
    this.emit('closing');
    if (announced) this.#service.emit('Closed');
    this.#object.close();
    this.connection.requests.forget(this, announced);
    if (announced) log.cm.debug(`closed ${this.#summary}`);
    this.emit('closed');
  }

  get #summary(): string {
    const { path, type, target } = this;
    const name = path.slice(path.lastIndexOf('/') + 1);
    return `${name}, of type ${type.slice(type.lastIndexOf('.') + 1)}${target.id && ` with ${target.id}`}`;
  }
}

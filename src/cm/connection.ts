import type { Bus, ExportedObject, Implementation, Service } from '../bus/index.js';
import { BusError, HandleType, tp, variant, type Interface } from '../spec/index.js';
import { within } from '../util/deadline.js';
import { Emitter } from '../util/emitter.js';
import { log, messageOf } from '../util/log.js';
import { Capabilities } from './capabilities.js';
import { connectionService, statusReason, WIRE_STATUS } from './connection-service.js';
import { ContactAttributes } from './contact-attributes.js';
import { Handles } from './handles.js';
import { Interests } from './interests.js';
import { pathOf } from './names.js';
import type { ParameterTable, ParameterValues } from './parameters.js';
import { identifyAccount, type Protocol } from './protocol.js';
import { Requests } from './requests.js';
import type { Switchboard } from './switchboard.js';

const DISCONNECT_TIMEOUT_MS = 5000;

/** A connection only ever moves forward through these. */
export type Status = 'new' | 'connecting' | 'connected' | 'disconnected';

export interface ConnectionHooks {
  /** Signs in, and gives the user's own identifier. A BusError that it throws tells clients why it could not. */
  connect(): string | Promise<string>;
  /** Signs out and frees everything. It runs once, in any status, after the channels have closed. */
  disconnect?(): void | Promise<void>;
  /** Replaces the protocol's rule, where the account matters: a bare number may mean one in its domain. */
  normalizeContact?(id: string): string;
}

interface ConnectionEvents {
  status: [status: Status, error: BusError | undefined];
  /** The user's own identifier changed while connected. */
  self: [id: string];
  /** It has left the bus. */
  closed: [];
}

/** One account. The manager makes it; a protocol adds parts to it in `createConnection`. */
export class Connection extends Emitter<ConnectionEvents> {
  readonly bus: Bus;
  readonly busName: string;
  readonly path: string;
  readonly protocol: Protocol;
  /** As the protocol's `identifyAccount` gives it. */
  readonly account: string;
  readonly contacts: Handles;
  readonly requests: Requests;
  readonly attributes: ContactAttributes;
  readonly capabilities: Capabilities;
  readonly interests: Interests;
  /** @internal */
  readonly switchboard: Switchboard;
  readonly #rooms: Handles | undefined;
  readonly #object: ExportedObject;
  readonly #service: Service<typeof tp.Connection>;
  readonly #interfaces: string[] = [];
  /** Unset while `createConnection` runs. */
  readonly #hooks: ConnectionHooks | undefined;
  #status: Status = 'new';
  #selfHandle = 0;
  #closing: Promise<void> | undefined;

  /** @internal The manager already owns `busName`. */
  constructor(
    bus: Bus,
    busName: string,
    protocol: Protocol,
    parameters: ParameterValues<ParameterTable>,
    switchboard: Switchboard,
  ) {
    super();
    this.bus = bus;
    this.busName = busName;
    this.path = pathOf(busName);
    this.protocol = protocol;
    this.account = identifyAccount(protocol, parameters);
    this.switchboard = switchboard;
    this.#object = bus.export(this.path);
    this.#service = this.#object.implement(tp.Connection, connectionService(this, this.#interfaces));
    this.contacts = new Handles(
      (id) => this.#hooks?.normalizeContact?.(id) ?? protocol.normalizeContact?.(id) ?? id,
    );
    this.#rooms = protocol.normalizeRoom && new Handles(protocol.normalizeRoom.bind(protocol));
    this.interests = new Interests(bus);
    this.requests = new Requests(this);
    this.attributes = new ContactAttributes(this);
    this.capabilities = new Capabilities(this);
    this.requests.on('channel', ({ path, type, target, requested }) =>
      this.#service.emit('NewChannel', path, type, target.handleType, target.handle, requested),
    );
    try {
      this.#hooks = protocol.createConnection(this, parameters);
    } catch (error) {
      this.#object.close();
      throw error;
    }
  }

  get status(): Status {
    return this.#status;
  }

  /** 0 until connected. */
  get selfHandle(): number {
    return this.#selfHandle;
  }

  get selfId(): string {
    return this.#selfHandle ? this.contacts.inspect(this.#selfHandle) : '';
  }

  /** The server has renamed the user. */
  setSelfId(id: string): void {
    const handle = this.contacts.ensure(id);
    if (handle === this.#selfHandle) return;
    this.#selfHandle = handle;
    this.#service.emit('SelfHandleChanged', handle);
    this.#service.emit('SelfContactChanged', handle, this.selfId);
    if (this.#status === 'connected') this.emit('self', this.selfId);
  }

  /** Adds an interface. The list is fixed once the connection is connected. */
  addInterface<I extends Interface>(iface: I, implementation: NoInfer<Implementation<I>>): Service<I> {
    if (this.#status === 'connected') throw new Error(`${iface.name} must be added before connecting ends`);
    const service = this.#object.implement(iface, implementation);
    this.#interfaces.push(iface.name);
    return service;
  }

  /** @throws BusError Disconnected */
  requireConnected(): void {
    if (this.#status !== 'connected')
      throw BusError.telepathy('Disconnected', 'the account is not connected');
  }

  /** The handles of a Handle_Type. @throws BusError */
  handles(type: number): Handles {
    if (type === HandleType.Contact) return this.contacts;
    if (type === HandleType.Room && this.#rooms) return this.#rooms;
    const known = type > HandleType.None && type <= HandleType.Group;
    throw BusError.telepathy(
      known ? 'NotImplemented' : 'InvalidArgument',
      `there are no handles of type ${type}`,
    );
  }

  /** Starts connecting, as a client's Connect does. */
  connect(): void {
    if (this.#status !== 'new') return;
    this.#setStatus('connecting');
    this.#signIn().catch((error: unknown) =>
      this.disconnect(
        error instanceof BusError ? error : BusError.telepathy('NetworkError', messageOf(error)),
      ),
    );
  }

  /** Ends the connection for good. `error` says why, unless the user asked. Resolves once it has left the bus. */
  disconnect(error?: BusError): Promise<void> {
    if (this.#status !== 'disconnected') this.#closing = this.#shutDown(error);
    return this.#closing ?? Promise.resolve();
  }

  async #signIn(): Promise<void> {
    const id = await this.#hooks?.connect();
    if (this.#status !== 'connecting') return;
    this.setSelfId(id ?? '');
    this.#setStatus('connected');
  }

  async #shutDown(error: BusError | undefined): Promise<void> {
    // Parts hear first, so that calls can end with the true reason before their channels close.
    this.#status = 'disconnected';
    log.cm.debug(`${this.account} is disconnected${error ? `: ${error.message}` : ''}`);
    this.emit('status', this.#status, error);
    this.requests.close();
    this.interests.close();
    if (error)
      this.#service.emit('ConnectionError', error.errorName, {
        'debug-message': variant('s', error.message),
      });
    this.#service.emit('StatusChanged', WIRE_STATUS.disconnected, statusReason(error));
    try {
      await within(DISCONNECT_TIMEOUT_MS, this.#hooks?.disconnect?.());
    } catch (failure) {
      log.cm.warn(`${this.busName} did not disconnect cleanly: ${messageOf(failure)}`);
    }
    this.#object.close();
    // If the bus has gone, so has the name.
    await this.bus.releaseName(this.busName).catch(() => undefined);
    this.emit('closed');
  }

  #setStatus(status: 'connecting' | 'connected'): void {
    this.#status = status;
    log.cm.debug(`${this.account} is ${status}`);
    this.#service.emit('StatusChanged', WIRE_STATUS[status], statusReason(undefined));
    this.emit('status', status, undefined);
  }
}

import type { Bus, ExportedObject, Service } from '../bus/index.js';
import { BusError, tp, type Variants } from '../spec/index.js';
import { Emitter } from '../util/emitter.js';
import { Connection } from './connection.js';
import { serveDebug } from './debug.js';
import { connectionName, managerName, pathOf } from './names.js';
import { parametersFromWire, parametersToWire } from './parameters.js';
import { exportProtocol, identifyAccount, protocolProperties, type Protocol } from './protocol.js';
import { Switchboard, type SwitchboardOptions } from './switchboard.js';

const MAX_CONNECTIONS = 256;

export interface ManagerOptions extends SwitchboardOptions {
  /** The last part of its bus name: letters, digits and "_". */
  readonly name: string;
  readonly protocols: readonly Protocol[];
  /** @internal No other program can reach its bus, so it keeps no log for the Debug interface. */
  readonly isPrivate?: boolean;
}

interface ManagerEvents {
  connection: [connection: Connection];
  /** It has shut down, through `close` or because the bus went away. */
  closed: [];
}

/** A connection manager on a bus. */
export class ConnectionManager extends Emitter<ManagerEvents> {
  readonly #bus: Bus;
  readonly #options: ManagerOptions;
  readonly #switchboard: Switchboard;
  readonly #objects: ExportedObject[];
  readonly #service: Service<typeof tp.ConnectionManager>;
  readonly #connections = new Set<Connection>();
  readonly #unwatchBus: () => void;
  readonly #stopDebug: (() => void) | undefined;
  #closing: Promise<void> | undefined;

  /** Resolves once the manager owns its name, and rejects if another program does. */
  static async start(bus: Bus, options: ManagerOptions): Promise<ConnectionManager> {
    if (!/^[A-Za-z]\w*$/.test(options.name))
      throw new TypeError(`a manager's name is letters, digits and "_", not "${options.name}"`);
    // A client that activates us calls as soon as the name is ours, so the objects come first.
    const manager = new ConnectionManager(bus, options);
    if (await bus.requestName(managerName(options.name))) return manager;
    await manager.close();
    throw BusError.telepathy('NotAvailable', `the connection manager "${options.name}" is running already`);
  }

  private constructor(bus: Bus, options: ManagerOptions) {
    super();
    const { name, protocols } = options;
    const ownMedia = options.media !== undefined;
    this.#bus = bus;
    this.#options = options;
    this.#switchboard = new Switchboard(bus, options);
    const object = bus.export(pathOf(managerName(name)));
    this.#objects = [
      object,
      ...protocols.map((protocol) => exportProtocol(bus, object.path, protocol, ownMedia)),
    ];
    this.#service = object.implement(tp.ConnectionManager, {
      methods: {
        ListProtocols: () => protocols.map((protocol) => protocol.name),
        GetParameters: (protocol) => parametersToWire(this.#protocol(protocol).parameters),
        RequestConnection: async (protocol, parameters, invocation) => {
          const { busName, path } = await this.#createConnection(this.#protocol(protocol), parameters);
          invocation.afterReply(() => this.#service.emit('NewConnection', busName, path, protocol));
          return [busName, path] as const;
        },
      },
      properties: {
        Interfaces: () => [],
        Protocols: () =>
          Object.fromEntries(
            protocols.map((protocol) => [protocol.name, protocolProperties(protocol, ownMedia)]),
          ),
      },
    });
    this.#stopDebug = options.isPrivate ? undefined : serveDebug(bus);
    this.#unwatchBus = bus.on('closed', () => void this.close());
  }

  get protocols(): readonly Protocol[] {
    return this.#options.protocols;
  }

  get connections(): Connection[] {
    return [...this.#connections];
  }

  /** How many calls have not ended. */
  get callCount(): number {
    return this.#switchboard.callCount;
  }

  /** Hangs up, disconnects, ends the media handler and gives up the name. The bus stays open. */
  close(): Promise<void> {
    return (this.#closing ??= this.#shutDown());
  }

  async #shutDown(): Promise<void> {
    this.#unwatchBus();
    for (const object of this.#objects) object.close();
    await Promise.all(this.connections.map((connection) => connection.disconnect()));
    await this.#switchboard.close();
    this.#stopDebug?.();
    // If the bus has gone, so has the name.
    await this.#bus.releaseName(managerName(this.#options.name)).catch(() => undefined);
    this.emit('closed');
  }

  #protocol(name: string): Protocol {
    const protocol = this.#options.protocols.find((one) => one.name === name);
    if (!protocol) throw BusError.telepathy('NotImplemented', `there is no protocol "${name}"`);
    return protocol;
  }

  async #createConnection(protocol: Protocol, given: Variants): Promise<Connection> {
    const parameters = parametersFromWire(protocol.parameters, given);
    const account = identifyAccount(protocol, parameters);
    const busName = connectionName(this.#options.name, protocol.name, account);
    // A client may reconnect as soon as it hears Disconnected, before the old connection has left the bus.
    const old = this.connections.find((one) => one.busName === busName);
    if (old?.status === 'disconnected') await old.disconnect();
    if (!(await this.#bus.requestName(busName)))
      throw BusError.telepathy('NotAvailable', `there is a connection to "${account}" already`);
    try {
      if (this.#closing) throw BusError.telepathy('NotAvailable', 'the connection manager is shutting down');
      if (this.#connections.size >= MAX_CONNECTIONS)
        throw BusError.telepathy('NotAvailable', `a manager has at most ${MAX_CONNECTIONS} connections`);
      const connection = new Connection(this.#bus, busName, protocol, parameters, this.#switchboard);
      this.#connections.add(connection);
      connection.on('closed', () => this.#connections.delete(connection));
      this.emit('connection', connection);
      return connection;
    } catch (error) {
      await this.#bus.releaseName(busName);
      throw error;
    }
  }
}

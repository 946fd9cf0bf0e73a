import { BusError } from '../spec/errors.js';
import { Emitter } from '../util/emitter.js';
import { isBusName } from './conform.js';
import type { ExportedObject } from './exported-object.js';
import { DAEMON, MatchRules } from './match-rules.js';
import { Messenger } from './messenger.js';
import { NameOwners } from './name-owners.js';
import { ObjectTree } from './object-tree.js';
import { Peer } from './peer.js';
import { SignalRouter } from './signal-router.js';
import type { Wire } from './wire.js';

export interface BusOptions {
  /** The time limit of every call. Default 25 s, as in libdbus. */
  readonly timeoutMs?: number;
}

interface BusEvents {
  /** `error` is set when the bus went away, rather than being closed by us. */
  closed: [error: BusError | undefined];
}

const DO_NOT_QUEUE = 4;
const PRIMARY_OWNER = 1;

/** A connection to a bus, from `connectBus` or `MemoryBus.connect`. */
export class Bus extends Emitter<BusEvents> {
  /** Where another process finds this bus; undefined for one in memory. */
  readonly address: string | undefined;
  readonly #wire: Wire;
  readonly #messenger: Messenger;
  readonly #rules: MatchRules;
  readonly #owners: NameOwners;
  readonly #objects: ObjectTree;
  readonly #signals = new SignalRouter();
  #uniqueName = '';

  private constructor(wire: Wire, { timeoutMs = 25_000 }: BusOptions) {
    super();
    this.address = wire.address;
    this.#wire = wire;
    this.#messenger = new Messenger(wire, timeoutMs);
    this.#rules = new MatchRules(this.#messenger);
    this.#objects = new ObjectTree(this.#messenger);
    this.#messenger.on('signal', (signal) => this.#signals.route(signal));
    this.#messenger.on('closed', (error) => this.emit('closed', error));
    this.#owners = new NameOwners(this.#messenger, this.#rules);
  }

  static async open(wire: Wire, options: BusOptions = {}): Promise<Bus> {
    const bus = new Bus(wire, options);
    try {
      bus.#uniqueName = (await bus.#messenger.call(DAEMON, 'Hello', [])) as string;
    } catch (error) {
      bus.close();
      throw error;
    }
    return bus;
  }

  get uniqueName(): string {
    return this.#uniqueName;
  }

  get closed(): boolean {
    return this.#messenger.closed;
  }

  /** How many match rules this connection has a use for. */
  get matchRules(): number {
    return this.#rules.size;
  }

  /** @internal A link for another thread, if the bus has no address for it to connect to. */
  branch(): Wire | undefined {
    return this.#wire.branch?.();
  }

  export(path: string): ExportedObject {
    return this.#objects.export(path);
  }

  /** Resolves false if the name is owned already, also by us. */
  async requestName(name: string): Promise<boolean> {
    return (await this.#messenger.call(DAEMON, 'RequestName', [name, DO_NOT_QUEUE])) === PRIMARY_OWNER;
  }

  async releaseName(name: string): Promise<void> {
    await this.#messenger.call(DAEMON, 'ReleaseName', [name]);
  }

  /**
   * Finds the program that owns a name; with `activate`, the daemon may start it. Close the peer after use.
   * A `selective` peer gets only the signals of interfaces that it has made a proxy for, from its next call on;
   * and since there is one for each call, the daemon is not asked again for an owner that is being watched.
   */
  async peer(name: string, { activate = false, selective = false } = {}): Promise<Peer> {
    if (!isBusName(name)) throw BusError.dbus('InvalidArgs', `"${name}" is not a bus name`);
    const owner =
      (selective ? this.#owners.known(name) : undefined) ??
      (await this.#owners.find(name).catch(async (error: unknown) => {
        if (!activate) throw error;
        await this.#messenger.call(DAEMON, 'StartServiceByName', [name, 0]);
        return this.#owners.find(name);
      }));

    return new Peer(owner, selective, {
      messenger: this.#messenger,
      signals: this.#signals,
      rules: this.#rules,
      watch: (vanished) => this.#owners.watch(name, owner, vanished),
    });
  }

  /** Calls `gone` once, when the client with this unique name has left. Returns a function that ends the watch. */
  watchClient(uniqueName: string, gone: () => void): () => void {
    return this.#owners.watch(uniqueName, uniqueName, gone);
  }

  /** Sends what is queued and leaves the bus. Calls that are waiting reject. */
  close(): void {
    this.#messenger.close();
  }
}

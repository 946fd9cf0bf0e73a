import type { Service } from '../../../bus/index.js';
import { BusError, ConnectionPresenceType, tp, variant, type Value } from '../../../spec/index.js';
import { log, messageOf } from '../../../util/log.js';
import { Turns } from '../../../util/turns.js';
import type { Connection } from '../../connection.js';
import type { ProtocolFeature } from '../../protocol.js';
import { MAX_TEXT_LENGTH, truncate } from '../limits.js';
import { addOlderPresence, type Presences } from './older-presence.js';

export interface StatusSpec {
  readonly type: Exclude<keyof typeof ConnectionPresenceType, 'Unset'>;
  /** Whether the user can choose it. */
  readonly settable?: boolean;
  /** Whether it can have a message. */
  readonly message?: boolean;
}

/** By name. The first that is settable is the user's until they choose another. */
export type Statuses<Name extends string = string> = Readonly<Record<Name, StatusSpec>>;

export interface PresenceFeature<Name extends string> extends ProtocolFeature {
  readonly statuses: Statuses<Name>;
}

const NEVER_SETTABLE: readonly StatusSpec['type'][] = ['Offline', 'Unknown', 'Error'];

function statusesToWire(statuses: readonly (readonly [string, StatusSpec])[]): Value<'a{s(ubb)}'> {
  return Object.fromEntries(
    statuses.map(([name, { type, settable = false, message = false }]) => [
      name,
      [ConnectionPresenceType[type], settable, message] as const,
    ]),
  );
}

/** For a protocol's `features`, and then for each connection's `Presence`. @throws TypeError */
export function definePresence<const Name extends string>(statuses: Statuses<Name>): PresenceFeature<Name> {
  const entries = Object.entries<StatusSpec>(statuses);
  for (const [name, { type, settable }] of entries) {
    if (!/^[\w-]+$/.test(name))
      throw new TypeError(`a status is letters, digits, "_" and "-", not "${name}"`);
    if (settable && NEVER_SETTABLE.includes(type))
      throw new TypeError(`the status "${name}" has type ${type}, so it cannot be settable`);
  }
  if (!entries.some(([, { type }]) => type === 'Unknown' || type === 'Offline'))
    throw new TypeError(
      'a status of type Unknown or Offline is needed, for contacts of whom nothing is known',
    );
  return {
    statuses,
    connectionInterfaces: [tp.SimplePresence.name, tp.Presence.name],
    protocolInterface: { iface: tp.ProtocolPresence, properties: { Statuses: statusesToWire(entries) } },
    managerFileLines: entries.map(
      ([name, { type, settable, message }]) =>
        `status-${name}=${ConnectionPresenceType[type]}${settable ? ' settable' : ''}${message ? ' message' : ''}`,
    ),
  };
}

export interface PresenceState<Name extends string = string> {
  readonly status: Name;
  readonly message: string;
}

export interface PresenceOptions<Name extends string> {
  /** Tells the server of the user's presence, or throws: once on connecting, and then for each change. */
  publish(presence: PresenceState<Name>): void | Promise<void>;
  /** Whether this server lets the user choose a status. Asked once connected. Default: it does. */
  supports?(status: Name): boolean;
  /** In characters; longer messages are cut. Asked once connected. Default, and at most, 1024. */
  maxMessageLength?(): number;
}

/** Connection.Interface.SimplePresence, and the older Presence as a view of it. */
export class Presence<Name extends string = string> {
  readonly #connection: Connection;
  readonly #statuses: Statuses<Name>;
  readonly #options: PresenceOptions<Name>;
  readonly #service: Service<typeof tp.SimplePresence>;
  readonly #signalOlder: (changed: Presences) => void;
  readonly #contacts = new Map<number, PresenceState<Name>>();
  readonly #unknown: PresenceState<Name>;
  readonly #turns = new Turns();
  #settable: Name[];
  #maxMessageLength = 0;
  #own: PresenceState<Name>;

  constructor(connection: Connection, { statuses }: PresenceFeature<Name>, options: PresenceOptions<Name>) {
    const names = Object.keys(statuses) as Name[];
    const ofType = (type: StatusSpec['type']): Name | undefined =>
      names.find((name) => statuses[name].type === type);
    this.#connection = connection;
    this.#statuses = statuses;
    this.#options = options;
    this.#settable = names.filter((name) => statuses[name].settable);
    this.#unknown = { status: (ofType('Unknown') ?? ofType('Offline')) as Name, message: '' };
    this.#own = this.#usual;
    this.#service = connection.addInterface(tp.SimplePresence, {
      methods: {
        SetPresence: (status, message) => this.#set(status, message),
        GetPresences: (handles) => this.#get(handles),
      },
      properties: {
        Statuses: () => this.#offered(),
        MaximumStatusMessageLength: () => this.#maxMessageLength,
      },
    });
    this.#signalOlder = addOlderPresence(connection, {
      statuses: () => this.#offered(),
      get: (handles) => this.#get(handles),
      set: (status, message) => this.#set(status, message),
      reset: () => this.#set(this.#usual.status, ''),
    });
    connection.attributes.add(tp.SimplePresence.name, (handle) => ({
      presence: variant('(uss)', this.#of(handle)),
    }));
    connection.on('status', (status) => status === 'connected' && this.#settle());
    connection.on('self', () => this.#signal(connection.selfHandle));
  }

  /** The user's presence; before connecting, the one that they asked for. */
  get own(): PresenceState<Name> {
    return this.#own;
  }

  /** A contact's presence has changed; or the user's, on another device. */
  report(id: string, status: Name, message = ''): void {
    const handle = this.#connection.contacts.ensure(id);
    const [, oldStatus, oldMessage] = this.#of(handle);
    const presence = { status, message: truncate(message, MAX_TEXT_LENGTH) };
    if (status === oldStatus && presence.message === oldMessage) return;
    if (handle === this.#connection.selfHandle) this.#own = presence;
    else this.#contacts.set(handle, presence);
    this.#signal(handle);
  }

  get #usual(): PresenceState<Name> {
    return { status: this.#settable[0] ?? this.#unknown.status, message: '' };
  }

  /** Only now is it known what the server allows. What was asked for before is made to fit. */
  #settle(): void {
    const { status, message } = this.#own;
    this.#settable = this.#settable.filter((name) => this.#options.supports?.(name) ?? true);
    this.#maxMessageLength = Math.min(this.#options.maxMessageLength?.() || Infinity, MAX_TEXT_LENGTH);
    this.#own = this.#fit(this.#settable.includes(status) ? status : this.#nearest(status), message);
    this.#signal(this.#connection.selfHandle);
    this.#publish(this.#own).catch((error: unknown) =>
      log.contacts.warn(`presence was not published: ${messageOf(error)}`),
    );
  }

  /** Someone who asked to be hidden or busy should not appear available, if that can be helped. */
  #nearest(wanted: Name): Name {
    const types = [this.#statuses[wanted].type, 'Busy', 'Away'];
    const near = types.flatMap((type) => this.#settable.filter((name) => this.#statuses[name].type === type));
    return (types[0] === 'Available' ? undefined : near[0]) ?? this.#usual.status;
  }

  #fit(status: Name, message: string): PresenceState<Name> {
    const length = this.#statuses[status].message ? this.#maxMessageLength || MAX_TEXT_LENGTH : 0;
    return { status, message: truncate(message, length) };
  }

  #offered(): Value<'a{s(ubb)}'> {
    const connected = this.#connection.status === 'connected';
    const all = Object.entries<StatusSpec>(this.#statuses).map(
      ([name, spec]) => [name, { ...spec, settable: this.#settable.includes(name as Name) }] as const,
    );
    return statusesToWire(all.filter(([, { settable }]) => connected || settable));
  }

  async #set(name: string, message: string): Promise<void> {
    const status = this.#settable.find((settable) => settable === name);
    if (!status) throw BusError.telepathy('InvalidArgument', `the status "${name}" cannot be chosen`);
    if (message && !this.#statuses[status].message)
      throw BusError.telepathy('InvalidArgument', `the status "${name}" has no message`);
    const presence = this.#fit(status, message);
    if (this.#connection.status === 'connected') await this.#publish(presence);
    else this.#own = presence;
  }

  #publish(presence: PresenceState<Name>): Promise<void> {
    return this.#turns.take(async () => {
      this.#connection.requireConnected();
      await this.#options.publish(presence);
      this.report(this.#connection.selfId, presence.status, presence.message);
    });
  }

  #get(handles: readonly number[]): Presences {
    this.#connection.requireConnected();
    for (const handle of handles) this.#connection.contacts.inspect(handle);
    return new Map(handles.map((handle) => [handle, this.#of(handle)]));
  }

  #of(handle: number): Value<'(uss)'> {
    const isSelf = handle === this.#connection.selfHandle;
    const { status, message } = isSelf ? this.#own : (this.#contacts.get(handle) ?? this.#unknown);
    return [ConnectionPresenceType[this.#statuses[status].type], status, message];
  }

  #signal(handle: number): void {
    const changed = new Map([[handle, this.#of(handle)]]);
    this.#service.emit('PresencesChanged', changed);
    this.#signalOlder(changed);
  }
}

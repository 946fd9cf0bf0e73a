import type { ProtocolFeature } from '../../cm/index.js';
import { ConnectionPresenceType, tp, type Value } from '../../spec/index.js';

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

export function statusesToWire(statuses: readonly (readonly [string, StatusSpec])[]): Value<'a{s(ubb)}'> {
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

import {
  ConnectionAliasFlags,
  ConnectionPresenceType,
  ContactBlockingCapabilities,
  SubscriptionState,
  tp,
  valueOf,
  type Interface,
  type PropertyValues,
  type Value,
  type Variants,
} from '../spec/index.js';
import type { Account } from './account.js';

/** A contact at one moment. A change brings a new object. */
export interface ClientContact {
  readonly id: string;
  readonly handle: number;
  /** Whether they are on the contact list. */
  readonly listed: boolean;
  readonly alias: string;
  readonly presence: {
    readonly type: keyof typeof ConnectionPresenceType;
    readonly status: string;
    readonly message: string;
  };
  /** Whether the user sees their presence. */
  readonly subscribe: keyof typeof SubscriptionState;
  /** Whether they see the user's. At `Ask` they have asked to, perhaps with a `request`. */
  readonly publish: keyof typeof SubscriptionState;
  readonly request: string;
  readonly groups: readonly string[];
  readonly blocked: boolean;
}

/** What a connection can do with contacts. */
export interface ContactAbilities {
  readonly list: boolean;
  /** Request, authorise and remove. */
  readonly changeList: boolean;
  readonly persistList: boolean;
  readonly sendRequestMessage: boolean;
  readonly changeGroups: boolean;
  readonly severalGroups: boolean;
  readonly block: boolean;
  readonly reportAbuse: boolean;
  readonly setAliases: boolean;
  /** Those that the user can choose. */
  readonly statuses: readonly string[];
}

export function nameOf<Name extends string>(values: Readonly<Record<Name, number>>, value = 0): Name {
  const names = Object.keys(values) as [Name, ...Name[]];
  return names.find((name) => values[name] === value) ?? names[0];
}

export function presenceOf([type, status, message]: Value<'(uss)'>): ClientContact['presence'] {
  return { type: nameOf(ConnectionPresenceType, type), status, message };
}

/** All but `listed`, which no attribute tells. */
export function readContact(handle: number, attributes: Variants): Omit<ClientContact, 'listed'> {
  const read = <S extends string>(
    signature: S,
    { name }: Interface,
    attribute: string,
  ): Value<S> | undefined => valueOf(signature, attributes[`${name}/${attribute}`]);
  const id = read('s', tp.Connection, 'contact-id') ?? '';
  return {
    id,
    handle,
    alias: read('s', tp.Aliasing, 'alias') ?? id,
    presence: presenceOf(
      read('(uss)', tp.SimplePresence, 'presence') ?? [ConnectionPresenceType.Unknown, 'unknown', ''],
    ),
    subscribe: nameOf(SubscriptionState, read('u', tp.ContactList, 'subscribe')),
    publish: nameOf(SubscriptionState, read('u', tp.ContactList, 'publish')),
    request: read('s', tp.ContactList, 'publish-request') ?? '',
    groups: read('as', tp.ContactGroups, 'groups') ?? [],
    blocked: read('b', tp.ContactBlocking, 'blocked') ?? false,
  };
}

export async function readAbilities(
  { peer, path }: Account,
  interfaces: readonly string[],
): Promise<ContactAbilities> {
  const has = ({ name }: Interface): boolean => interfaces.includes(name);
  const read = async <I extends Interface>(iface: I): Promise<Partial<PropertyValues<I>>> =>
    has(iface) ? peer.proxy(path, iface).getAll() : {};
  const [list, groups, blocking, presence, aliasFlags] = await Promise.all([
    read(tp.ContactList),
    read(tp.ContactGroups),
    read(tp.ContactBlocking),
    read(tp.SimplePresence),
    has(tp.Aliasing) ? peer.proxy(path, tp.Aliasing).call('GetAliasFlags') : 0,
  ]);
  return {
    list: has(tp.ContactList),
    changeList: list.CanChangeContactList ?? false,
    persistList: list.ContactListPersists ?? false,
    sendRequestMessage: list.RequestUsesMessage ?? false,
    changeGroups: Boolean(groups.GroupStorage),
    severalGroups: groups.DisjointGroups === false,
    block: has(tp.ContactBlocking),
    reportAbuse: Boolean(
      (blocking.ContactBlockingCapabilities ?? 0) & ContactBlockingCapabilities.CanReportAbusive,
    ),
    setAliases: Boolean(aliasFlags & ConnectionAliasFlags.UserSet),
    statuses: Object.entries(presence.Statuses ?? {}).flatMap(([name, [, settable]]) =>
      settable ? name : [],
    ),
  };
}

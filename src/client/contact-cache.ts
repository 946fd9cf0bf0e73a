import { isDeepStrictEqual } from 'node:util';
import { HandleType, SubscriptionState, tp, variant, type Value, type Variants } from '../spec/index.js';
import { Emitter } from '../util/emitter.js';
import { log, messageOf } from '../util/log.js';
import type { Account } from './account.js';
import { nameOf, presenceOf, readContact, type ClientContact } from './client-contact.js';

const ATTRIBUTES = [tp.ContactList, tp.ContactGroups, tp.ContactBlocking, tp.Aliasing, tp.SimplePresence];
const OFF_THE_LIST = { listed: false, subscribe: 'No', publish: 'No', request: '' } as const;

interface CacheEvents {
  changed: [after: ClientContact, before: ClientContact];
  groups: [];
}

/** What a connection has said of its contacts. Replies and signals are applied in the order in which they came. */
export class ContactCache extends Emitter<CacheEvents> {
  readonly groups = new Set<string>();
  readonly #account: Account;
  readonly #interfaces: readonly string[];
  readonly #contacts = new Map<number, ClientContact>();
  readonly #handles = new Map<string, number>();

  /** `interfaces` are the connection's. */
  constructor(account: Account, interfaces: readonly string[]) {
    super();
    this.#account = account;
    this.#interfaces = ATTRIBUTES.map(({ name }) => name).filter((name) => interfaces.includes(name));
    this.#followContacts();
    this.#followGroups();
  }

  get all(): ClientContact[] {
    return [...this.#contacts.values()];
  }

  get(id: string): ClientContact | undefined {
    return this.#contacts.get(this.#handles.get(id) ?? 0);
  }

  /** Rejects with InvalidHandle if an identifier is not valid. */
  async lookUp(ids: readonly string[]): Promise<ClientContact[]> {
    const { peer, path } = this.#account;
    const handles = await peer.proxy(path, tp.Connection).call('RequestHandles', HandleType.Contact, ids);
    await this.#fetch(handles.filter((handle) => !this.#contacts.has(handle)));
    return handles.flatMap((handle) => this.#contacts.get(handle) ?? []);
  }

  async loadList(): Promise<void> {
    const { peer, path } = this.#account;
    const list = await peer
      .proxy(path, tp.ContactList)
      .call('GetContactListAttributes', this.#interfaces, true);
    for (const [handle, attributes] of list) this.#take(handle, attributes, { listed: true });
    if (this.#interfaces.includes(tp.ContactGroups.name))
      this.#changeGroups(await peer.proxy(path, tp.ContactGroups).get('Groups'), []);
    if (this.#interfaces.includes(tp.ContactBlocking.name))
      await this.#setBlocked(await peer.proxy(path, tp.ContactBlocking).call('RequestBlockedContacts'), true);
  }

  #followContacts(): void {
    const { peer, path } = this.#account;
    peer.proxy(path, tp.ContactList).on('ContactsChangedWithID', (changes, ids, removals) => {
      void this.#meet(ids);
      for (const [handle, [subscribe, publish, request]] of changes)
        this.#update(handle, {
          listed: true,
          subscribe: nameOf(SubscriptionState, subscribe),
          publish: nameOf(SubscriptionState, publish),
          request,
        });
      for (const handle of removals.keys()) this.#update(handle, OFF_THE_LIST);
    });
    peer.proxy(path, tp.ContactBlocking).on('BlockedContactsChanged', (blocked, unblocked) => {
      void this.#setBlocked(blocked, true);
      void this.#setBlocked(unblocked, false);
    });
    peer.proxy(path, tp.Aliasing).on('AliasesChanged', (aliases) => {
      for (const [handle, alias] of aliases) this.#update(handle, { alias });
    });
    peer.proxy(path, tp.SimplePresence).on('PresencesChanged', (presences) => {
      for (const [handle, presence] of presences) this.#update(handle, { presence: presenceOf(presence) });
    });
  }

  #followGroups(): void {
    const groups = this.#account.peer.proxy(this.#account.path, tp.ContactGroups);
    groups.on('GroupsCreated', (names) => this.#changeGroups(names, []));
    groups.on('GroupsRemoved', (names) => this.#changeGroups([], names));
    groups.on('GroupsChanged', (handles, added, removed) => {
      for (const handle of handles) {
        const staying = this.#contacts.get(handle)?.groups.filter((name) => !removed.includes(name));
        this.#update(handle, { groups: [...new Set([...(staying ?? []), ...added])] });
      }
    });
  }

  #changeGroups(created: readonly string[], removed: readonly string[]): void {
    for (const name of created) this.groups.add(name);
    for (const name of removed) this.groups.delete(name);
    this.emit('groups');
  }

  #setBlocked(ids: Value<'a{us}'>, blocked: boolean): Promise<void> {
    const meeting = this.#meet(ids);
    for (const handle of ids.keys()) this.#update(handle, { blocked });
    return meeting;
  }

  /** Those who are new are known at once by their identifiers, and in full once this resolves. */
  #meet(ids: Value<'a{us}'>): Promise<void> {
    const strangers = [...ids].filter(([handle]) => !this.#contacts.has(handle));
    for (const [handle, id] of strangers)
      this.#take(handle, { [`${tp.Connection.name}/contact-id`]: variant('s', id) });
    return this.#fetch(strangers.map(([handle]) => handle)).catch((error: unknown) =>
      log.cm.debug(`new contacts could not be read: ${messageOf(error)}`),
    );
  }

  async #fetch(handles: readonly number[]): Promise<void> {
    if (handles.length === 0) return;
    const contacts = this.#account.peer.proxy(this.#account.path, tp.Contacts);
    for (const [handle, attributes] of await contacts.call(
      'GetContactAttributes',
      handles,
      this.#interfaces,
      true,
    ))
      this.#take(handle, attributes);
  }

  #take(handle: number, attributes: Variants, more: Partial<ClientContact> = {}): void {
    const contact = readContact(handle, attributes);
    if (!this.#contacts.has(handle)) this.#contacts.set(handle, { ...contact, listed: false });
    this.#handles.set(contact.id, handle);
    this.#update(handle, { ...contact, ...more });
  }

  #update(handle: number, fields: Partial<ClientContact>): void {
    const before = this.#contacts.get(handle);
    const after = before && { ...before, ...fields };
    if (!after || isDeepStrictEqual(after, before)) return;
    this.#contacts.set(handle, after);
    this.emit('changed', after, before);
  }
}

import type { Proxy } from '../bus/index.js';
import { BusError, ContactListState, tp, type Interface } from '../spec/index.js';
import { Emitter } from '../util/emitter.js';
import type { Account } from './account.js';
import { readAbilities, type ClientContact, type ContactAbilities } from './client-contact.js';
import { ContactCache } from './contact-cache.js';

type Ids = readonly string[];

interface ContactManagerEvents {
  /** Someone is new to the list. */
  added: [contact: ClientContact];
  removed: [contact: ClientContact];
  /** Anything about a contact who is on the list, is blocked or has been looked up; or about the user. */
  changed: [contact: ClientContact, before: ClientContact];
  /** Someone asks for the user's presence: `authorize` or `unpublish` them. */
  request: [contact: ClientContact];
  groups: [names: readonly string[]];
}

/**
 * The contacts of one connection of any manager. Each method rejects with the manager's BusError, or with
 * NotImplemented for what the connection lacks; when it resolves, its result can be read here.
 */
export class ContactManager extends Emitter<ContactManagerEvents> {
  readonly can: ContactAbilities;
  readonly #account: Account;
  readonly #interfaces: readonly string[];
  readonly #cache: ContactCache;

  /** For a connected account. Resolves once the list is here, and rejects with the reason if it cannot be had. */
  static async open(account: Account): Promise<ContactManager> {
    const interfaces = await account.peer.proxy(account.path, tp.Connection).get('Interfaces');
    const can = await readAbilities(account, interfaces);
    if (can.list) await downloaded(account);
    const cache = new ContactCache(account, interfaces);
    await Promise.all([can.list && cache.loadList(), cache.lookUp([account.selfId])]);
    return new ContactManager(account, interfaces, can, cache);
  }

  private constructor(
    account: Account,
    interfaces: readonly string[],
    can: ContactAbilities,
    cache: ContactCache,
  ) {
    super();
    this.can = can;
    this.#account = account;
    this.#interfaces = interfaces;
    this.#cache = cache;
    cache.on('groups', () => this.emit('groups', this.groups));
    cache.on('changed', (contact, before) => {
      if (contact.listed !== before.listed) this.emit(contact.listed ? 'added' : 'removed', contact);
      this.emit('changed', contact, before);
      if (contact.publish === 'Ask' && (before.publish !== 'Ask' || before.request !== contact.request))
        this.emit('request', contact);
    });
  }

  /** Everyone on the list. */
  get all(): ClientContact[] {
    return this.#cache.all.filter(({ listed }) => listed);
  }

  get blocked(): ClientContact[] {
    return this.#cache.all.filter(({ blocked }) => blocked);
  }

  get groups(): string[] {
    return [...this.#cache.groups];
  }

  /** A contact that is known already, by the normal form of their identifier. The user is one. */
  get(id: string): ClientContact | undefined {
    return this.#cache.get(id);
  }

  /** Any contact, by an identifier as a person types it. Their changes are followed from then on. */
  async lookUp(id: string): Promise<ClientContact> {
    const [contact] = await this.#cache.lookUp([id]);
    if (!contact) throw BusError.telepathy('InvalidHandle', `the connection knows nothing of "${id}"`);
    return contact;
  }

  /** Asks to see their presence. */
  async request(ids: Ids, message = ''): Promise<void> {
    await this.#proxy(tp.ContactList).call('RequestSubscription', await this.#handles(ids), message);
  }

  /** Lets them see the user's presence. */
  async authorize(ids: Ids): Promise<void> {
    await this.#proxy(tp.ContactList).call('AuthorizePublication', await this.#handles(ids));
  }

  async unsubscribe(ids: Ids): Promise<void> {
    await this.#proxy(tp.ContactList).call('Unsubscribe', await this.#handles(ids));
  }

  /** Refuses their request, or takes back an authorisation. */
  async unpublish(ids: Ids): Promise<void> {
    await this.#proxy(tp.ContactList).call('Unpublish', await this.#handles(ids));
  }

  async remove(ids: Ids): Promise<void> {
    await this.#proxy(tp.ContactList).call('RemoveContacts', await this.#handles(ids));
  }

  async block(ids: Ids, { reportAbuse = false } = {}): Promise<void> {
    await this.#proxy(tp.ContactBlocking).call('BlockContacts', await this.#handles(ids), reportAbuse);
  }

  async unblock(ids: Ids): Promise<void> {
    await this.#proxy(tp.ContactBlocking).call('UnblockContacts', await this.#handles(ids));
  }

  /** Makes the group if need be. */
  async addToGroup(group: string, ids: Ids): Promise<void> {
    await this.#proxy(tp.ContactGroups).call('AddToGroup', group, await this.#handles(ids));
  }

  async removeFromGroup(group: string, ids: Ids): Promise<void> {
    await this.#proxy(tp.ContactGroups).call('RemoveFromGroup', group, await this.#handles(ids));
  }

  async renameGroup(from: string, to: string): Promise<void> {
    await this.#proxy(tp.ContactGroups).call('RenameGroup', from, to);
  }

  async removeGroup(group: string): Promise<void> {
    await this.#proxy(tp.ContactGroups).call('RemoveGroup', group);
  }

  async setAlias(id: string, alias: string): Promise<void> {
    await this.#proxy(tp.Aliasing).call('SetAliases', new Map([[(await this.lookUp(id)).handle, alias]]));
  }

  /** `status` is one of `can.statuses`. */
  async setPresence(status: string, message = ''): Promise<void> {
    await this.#proxy(tp.SimplePresence).call('SetPresence', status, message);
  }

  #proxy<I extends Interface>(iface: I): Proxy<I> {
    if (!this.#interfaces.includes(iface.name))
      throw BusError.telepathy('NotImplemented', `this connection has no ${iface.name}`);
    return this.#account.peer.proxy(this.#account.path, iface);
  }

  async #handles(ids: Ids): Promise<number[]> {
    return (await this.#cache.lookUp(ids)).map(({ handle }) => handle);
  }
}

/** Resolves when the download has ended, however that is; asking for the list then tells how. */
async function downloaded(account: Account): Promise<void> {
  const list = account.peer.proxy(account.path, tp.ContactList);
  // Managers from before Download always start by themselves.
  await list.call('Download').catch(() => undefined);
  if ((await list.get('ContactListState')) >= ContactListState.Failure) return;
  const stops: (() => void)[] = [];
  await new Promise<void>((resolve) => {
    stops.push(list.on('ContactListStateChanged', (state) => state >= ContactListState.Failure && resolve()));
    stops.push(account.on('disconnected', () => resolve()));
  });
  for (const stop of stops) stop();
}

import { BusError } from '../../../spec/index.js';
import type { Handles } from '../../handles.js';
import { MAX_GROUPS_PER_CONTACT, MAX_TEXT_LENGTH, truncate } from '../limits.js';
import { NOBODY, type Contact, type ListChange } from './contact.js';

/** @throws BusError InvalidArgument */
function checkLength(what: string, text: string): void {
  if (truncate(text, MAX_TEXT_LENGTH) !== text)
    throw BusError.telepathy('InvalidArgument', `${what} has at most ${MAX_TEXT_LENGTH} characters`);
}

/** A change to the list while it is put together. Nothing comes of it if the code that fills it throws. */
export class Draft implements ListChange {
  readonly contacts = new Map<string, Contact>();
  readonly createdGroups = new Set<string>();
  readonly removedGroups = new Set<string>();
  readonly renamedGroups: [from: string, to: string][] = [];
  /** @internal Those who have asked for the user's presence in this change, perhaps not for the first time. */
  readonly askers = new Set<string>();
  readonly #handles: Handles;
  readonly #known: ReadonlyMap<string, Contact>;
  readonly #groups: ReadonlySet<string>;

  /** @internal */
  constructor(handles: Handles, known: ReadonlyMap<string, Contact>, groups: ReadonlySet<string>) {
    this.#handles = handles;
    this.#known = known;
    this.#groups = groups;
  }

  get(id: string): Contact {
    const normal = this.#normalize(id);
    return this.contacts.get(normal) ?? this.#known.get(normal) ?? NOBODY;
  }

  /** Changes the fields that are given, and makes any group that they name. */
  set(id: string, fields: Partial<Contact>): void {
    const contact = { ...this.get(id), ...fields };
    const groups = [...new Set(contact.groups)];
    checkLength('an alias', contact.alias);
    if (groups.length > MAX_GROUPS_PER_CONTACT)
      throw BusError.telepathy('NotAvailable', `a contact is in at most ${MAX_GROUPS_PER_CONTACT} groups`);
    for (const group of groups) this.createGroup(group);
    const publish = contact.blocked ? 'No' : contact.publish;
    const request = publish === 'Ask' ? truncate(contact.request, MAX_TEXT_LENGTH) : '';
    const kept = contact.kept || groups.length > 0;
    this.contacts.set(this.#normalize(id), { ...contact, kept, publish, request, groups });
    if (fields.publish === 'Ask' || fields.request !== undefined) this.askers.add(this.#normalize(id));
  }

  /** Takes a contact off the list, with their groups and alias. A block stays. */
  remove(id: string): void {
    this.set(id, { ...NOBODY, blocked: this.get(id).blocked });
  }

  hasGroup(name: string): boolean {
    return this.createdGroups.has(name) || (this.#groups.has(name) && !this.removedGroups.has(name));
  }

  membersOf(group: string): string[] {
    const everyone = new Map([...this.#known, ...this.contacts]);
    return [...everyone].filter(([, { groups }]) => groups.includes(group)).map(([id]) => id);
  }

  createGroup(name: string): void {
    if (this.hasGroup(name) || this.removedGroups.delete(name)) return;
    if (name === '') throw BusError.telepathy('InvalidArgument', 'a group needs a name');
    checkLength("a group's name", name);
    this.createdGroups.add(name);
  }

  leaveGroup(name: string, ids: readonly string[]): void {
    for (const id of ids) {
      const { groups } = this.get(id);
      if (groups.includes(name)) this.set(id, { groups: groups.filter((group) => group !== name) });
    }
  }

  removeGroup(name: string): void {
    if (!this.hasGroup(name)) return;
    this.leaveGroup(name, this.membersOf(name));
    if (!this.createdGroups.delete(name)) this.removedGroups.add(name);
  }

  /** @throws BusError DoesNotExist, or NotAvailable if the new name is taken. */
  renameGroup(from: string, to: string): void {
    if (!this.hasGroup(from)) throw BusError.telepathy('DoesNotExist', `there is no group "${from}"`);
    if (this.hasGroup(to)) throw BusError.telepathy('NotAvailable', `there is a group "${to}" already`);
    this.createGroup(to);
    for (const id of this.membersOf(from))
      this.set(id, { groups: this.get(id).groups.map((group) => (group === from ? to : group)) });
    this.removeGroup(from);
    this.renamedGroups.push([from, to]);
  }

  #normalize(id: string): string {
    return this.#handles.inspect(this.#handles.ensure(id));
  }
}

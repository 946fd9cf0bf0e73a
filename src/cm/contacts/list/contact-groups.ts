import type { Service } from '../../../bus/index.js';
import { BusError, ContactMetadataStorageType, tp, variant } from '../../../spec/index.js';
import type { ProtocolFeature } from '../../protocol.js';
import type { ContactList } from './contact-list.js';
import type { ListChange } from './contact.js';
import type { Draft } from './draft.js';
import type { Difference } from './roster.js';

export interface ContactGroupsOptions {
  /** Whether a contact is in one group at most. */
  readonly disjoint?: boolean;
  /** Whose groups are stored. `None` makes them read-only. Default `Anyone`. */
  readonly storage?: keyof typeof ContactMetadataStorageType;
}

const without = (all: readonly string[], some: readonly string[]): string[] =>
  all.filter((name) => !some.includes(name));

/** Connection.Interface.ContactGroups. Its edits reach the list's `edit` hook with the action `group`. */
export class ContactGroups {
  static readonly feature: ProtocolFeature = { connectionInterfaces: [tp.ContactGroups.name] };

  readonly #list: ContactList;
  readonly #disjoint: boolean;
  readonly #storage: number;
  readonly #service: Service<typeof tp.ContactGroups>;

  constructor(list: ContactList, { disjoint = false, storage = 'Anyone' }: ContactGroupsOptions = {}) {
    const { connection, roster } = list;
    this.#list = list;
    this.#disjoint = disjoint;
    this.#storage = ContactMetadataStorageType[list.editable ? storage : 'None'];
    this.#service = connection.addInterface(tp.ContactGroups, {
      methods: {
        SetContactGroups: (handle, groups) =>
          this.#edit((draft) => {
            if (disjoint && new Set(groups).size > 1)
              throw BusError.telepathy('NotAvailable', 'a contact can be in one group only');
            draft.set(connection.contacts.inspect(handle), { groups });
          }),
        SetGroupMembers: (group, handles) =>
          this.#edit((draft) => {
            const staying = new Set(list.idsOf(handles));
            const leaving = draft.membersOf(group).filter((id) => !staying.has(id));
            draft.leaveGroup(group, leaving);
            this.#join(draft, group, staying);
          }),
        AddToGroup: (group, handles) => this.#edit((draft) => this.#join(draft, group, list.idsOf(handles))),
        RemoveFromGroup: (group, handles) =>
          this.#edit((draft) => draft.leaveGroup(group, list.idsOf(handles))),
        RemoveGroup: (group) => this.#edit((draft) => draft.removeGroup(group)),
        RenameGroup: (from, to) => this.#edit((draft) => draft.renameGroup(from, to)),
      },
      properties: {
        DisjointGroups: () => disjoint,
        GroupStorage: () => this.#storage,
        Groups: () => [...roster.groups],
      },
    });
    connection.attributes.add(tp.ContactGroups.name, (handle) => ({
      groups: variant('as', list.get(connection.contacts.inspect(handle)).groups),
    }));
    roster.on('changed', (differences, change) => this.#signal(differences, change));
  }

  #edit(fill: (draft: Draft) => void): Promise<void> {
    if (this.#storage === ContactMetadataStorageType.None)
      throw BusError.telepathy('NotImplemented', 'these groups cannot be changed');
    return this.#list.edit({ action: 'group' }, fill);
  }

  #join(draft: Draft, group: string, ids: Iterable<string>): void {
    draft.createGroup(group);
    for (const id of ids) {
      const { groups } = draft.get(id);
      if (!groups.includes(group)) draft.set(id, { groups: this.#disjoint ? [group] : [...groups, group] });
    }
  }

  /** In the spec's order, which lets a client ignore renames, or all but GroupsChanged. */
  #signal(differences: readonly Difference[], change: ListChange): void {
    const { renamedGroups, createdGroups, removedGroups } = change;
    for (const [from, to] of renamedGroups) this.#service.emit('GroupRenamed', from, to);
    if (createdGroups.size > 0) this.#service.emit('GroupsCreated', [...createdGroups]);
    if (removedGroups.size > 0) this.#service.emit('GroupsRemoved', [...removedGroups]);

    // Contacts who made the same move share a signal.
    const moves = new Map<string, [handles: number[], added: string[], removed: string[]]>();
    for (const { handle, before, after } of differences) {
      const added = without(after.groups, before.groups);
      const removed = without(before.groups, after.groups);
      if (added.length + removed.length === 0) continue;
      const key = JSON.stringify([added, removed]);
      const move = moves.get(key) ?? [[], added, removed];
      move[0].push(handle);
      moves.set(key, move);
    }
    for (const move of moves.values()) this.#service.emit('GroupsChanged', ...move);
  }
}

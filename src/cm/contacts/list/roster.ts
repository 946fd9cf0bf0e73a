import { BusError } from '../../../spec/index.js';
import { Emitter } from '../../../util/emitter.js';
import { Turns } from '../../../util/turns.js';
import type { Handles } from '../../handles.js';
import { MAX_CONTACTS, MAX_GROUPS } from '../limits.js';
import { isListed, NOBODY, type Contact, type ListChange } from './contact.js';
import { Draft } from './draft.js';

/** A contact that a change concerned. */
export interface Difference {
  readonly handle: number;
  readonly id: string;
  readonly before: Contact;
  readonly after: Contact;
  /** They have just asked for the user's presence. */
  readonly asked: boolean;
}

interface RosterEvents {
  changed: [differences: readonly Difference[], change: ListChange];
}

const isWorthKeeping = (contact: Contact): boolean =>
  isListed(contact) || contact.blocked || contact.alias !== '';

/**
 * The state behind the list, its groups, blocks and aliases. Changes take turns, whoever makes them: so what a
 * protocol stores or sends is exactly what clients then see, however long that takes it.
 */
export class Roster extends Emitter<RosterEvents> {
  readonly #handles: Handles;
  readonly #contacts = new Map<string, Contact>();
  readonly #groups = new Set<string>();
  readonly #turns = new Turns();

  constructor(handles: Handles) {
    super();
    this.#handles = handles;
  }

  get contacts(): ReadonlyMap<string, Contact> {
    return this.#contacts;
  }

  get groups(): ReadonlySet<string> {
    return this.#groups;
  }

  get(id: string): Contact {
    return this.#contacts.get(id) ?? NOBODY;
  }

  /** Once earlier changes are done, has `fill` draft this one and `commit` carry it out, and then applies it. */
  change(fill: (draft: Draft) => unknown, commit?: (change: ListChange) => unknown): Promise<void> {
    return this.#turns.take(async () => {
      const draft = new Draft(this.#handles, this.#contacts, this.#groups);
      await fill(draft);
      const { contacts, createdGroups, removedGroups, renamedGroups } = draft;
      if (contacts.size + createdGroups.size + removedGroups.size === 0) return;
      const change = { contacts, createdGroups, removedGroups, renamedGroups };
      this.#checkLimits(change);
      await commit?.(change);
      this.#apply(change, draft.askers);
    });
  }

  #checkLimits({ contacts, createdGroups, removedGroups }: ListChange): void {
    const added = [...contacts].filter(([id, contact]) => !this.#contacts.has(id) && isWorthKeeping(contact));
    if (this.#contacts.size + added.length > MAX_CONTACTS)
      throw BusError.telepathy('NotAvailable', `a list has at most ${MAX_CONTACTS} contacts`);
    if (this.#groups.size + createdGroups.size - removedGroups.size > MAX_GROUPS)
      throw BusError.telepathy('NotAvailable', `a list has at most ${MAX_GROUPS} groups`);
  }

  #apply(change: ListChange, askers: ReadonlySet<string>): void {
    for (const name of change.createdGroups) this.#groups.add(name);
    for (const name of change.removedGroups) this.#groups.delete(name);
    const differences = [...change.contacts].map(([id, after]) => ({
      handle: this.#handles.ensure(id),
      id,
      before: this.get(id),
      after,
      asked: askers.has(id) && after.publish === 'Ask',
    }));
    for (const { id, after } of differences) {
      if (isWorthKeeping(after)) this.#contacts.set(id, after);
      else this.#contacts.delete(id);
    }
    this.emit('changed', differences, change);
  }
}

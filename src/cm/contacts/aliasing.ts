import type { Service } from '../../bus/index.js';
import { BusError, ConnectionAliasFlags, tp, variant } from '../../spec/index.js';
import type { Connection } from '../connection.js';
import type { ProtocolFeature } from '../protocol.js';
import { inBatches, MAX_TEXT_LENGTH, truncate } from './limits.js';
import type { ContactList } from './list/contact-list.js';

export interface AliasingOptions {
  /** Lets the user name contacts. Those edits reach the list's `edit` hook with the action `alias`. */
  readonly list?: ContactList;
  /** Publishes the user's own nickname. Without it, the user is named like any contact. */
  setOwn?(nickname: string): void | Promise<void>;
}

/** Connection.Interface.Aliasing. The user's name for a contact comes first, then their own, then their identifier. */
export class Aliasing {
  static readonly feature: ProtocolFeature = { connectionInterfaces: [tp.Aliasing.name] };

  readonly #connection: Connection;
  readonly #options: AliasingOptions;
  readonly #service: Service<typeof tp.Aliasing>;
  readonly #nicknames = new Map<number, string>();

  constructor(connection: Connection, options: AliasingOptions = {}) {
    const { list } = options;
    this.#connection = connection;
    this.#options = options;
    const aliasesOf = (handles: readonly number[]): [number, string][] => {
      connection.requireConnected();
      return this.#aliasesOf(handles);
    };
    this.#service = connection.addInterface(tp.Aliasing, {
      methods: {
        GetAliasFlags: () => (list?.editable ? ConnectionAliasFlags.UserSet : 0),
        RequestAliases: (handles) => aliasesOf(handles).map(([, alias]) => alias),
        GetAliases: (handles) => new Map(aliasesOf(handles)),
        SetAliases: (aliases) => this.#set(aliases),
      },
    });
    connection.attributes.add(tp.Aliasing.name, (handle) => ({ alias: variant('s', this.#aliasOf(handle)) }));
    list?.roster.on('changed', (differences) => {
      const renamed = differences.filter(({ before, after }) => before.alias !== after.alias);
      this.#signal(renamed.map(({ handle }) => handle));
    });
  }

  /** What a contact, or the user, calls themselves. Empty: nothing. */
  reportNickname(id: string, nickname: string): void {
    const handle = this.#connection.contacts.ensure(id);
    const before = this.#aliasOf(handle);
    if (nickname) this.#nicknames.set(handle, truncate(nickname, MAX_TEXT_LENGTH));
    else this.#nicknames.delete(handle);
    if (this.#aliasOf(handle) !== before) this.#signal([handle]);
  }

  async #set(aliases: ReadonlyMap<number, string>): Promise<void> {
    const { contacts, selfHandle, selfId } = this.#connection;
    const { list } = this.#options;
    this.#connection.requireConnected();
    const nickname = this.#options.setOwn && aliases.get(selfHandle);
    const others = [...aliases].filter(([handle]) => handle !== selfHandle || nickname === undefined);
    if (others.length > 0) {
      if (!list?.editable)
        throw BusError.telepathy('PermissionDenied', 'contacts choose their own aliases here');
      await list.editWhenReady({ action: 'alias' }, (draft) => {
        for (const [handle, alias] of others) draft.set(contacts.inspect(handle), { alias });
      });
    }
    if (nickname === undefined) return;
    await this.#options.setOwn?.(truncate(nickname, MAX_TEXT_LENGTH));
    this.reportNickname(selfId, nickname);
  }

  #aliasOf(handle: number): string {
    const id = this.#connection.contacts.inspect(handle);
    const [given, own] = [this.#options.list?.get(id).alias, this.#nicknames.get(handle)];
    const isUser = handle === this.#connection.selfHandle && 'setOwn' in this.#options;
    return (isUser ? own || given : given || own) || id;
  }

  #aliasesOf(handles: readonly number[]): [number, string][] {
    return handles.map((handle) => [handle, this.#aliasOf(handle)]);
  }

  #signal(handles: readonly number[]): void {
    for (const batch of inBatches(handles)) this.#service.emit('AliasesChanged', this.#aliasesOf(batch));
  }
}

import { createHash } from 'node:crypto';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import type { Draft, ListChange } from '../../cm/contacts/index.js';
import { BusError } from '../../cm/index.js';
import { log, messageOf } from '../../util/log.js';
import { Turns } from '../../util/turns.js';
import { formatContact, formatList, parseList } from './file-format.js';
import { PrivateFile } from './private-file.js';

/** The start of the name is for people, and the digest keeps accounts apart. */
export function contactsPath(account: string, dataHome = process.env['XDG_DATA_HOME'] ?? ''): string {
  const name = account.replace(/[^\w@.-]/g, '_').slice(0, 100);
  const digest = createHash('sha256').update(account).digest('hex').slice(0, 16);
  const home = isAbsolute(dataHome) ? dataHome : join(homedir(), '.local/share');
  return join(home, 'telepathy-media/contacts', `${name}-${digest}.json`);
}

interface State {
  readonly groups: Set<string>;
  /** Each contact's line of the file, by identifier. */
  readonly lines: Map<string, string>;
}

/** Returns whether the file would differ. */
function apply({ groups, lines }: State, { contacts, createdGroups, removedGroups }: ListChange): boolean {
  let differs = [...createdGroups].some((name) => !groups.has(name));
  for (const name of createdGroups) groups.add(name);
  for (const name of removedGroups) differs = groups.delete(name) || differs;
  for (const [id, contact] of contacts) {
    const line = formatContact(id, contact);
    differs ||= line !== lines.get(id);
    if (line) lines.set(id, line);
    else lines.delete(id);
  }
  return differs;
}

/** One account's list on disk. The file is made by the first edit. */
export class StoredContacts {
  readonly #account: string;
  readonly #file: PrivateFile;
  readonly #turns = new Turns();
  #state: State = { groups: new Set(), lines: new Map() };
  #reading: Promise<Buffer | undefined> | undefined;
  #unsaved = false;

  constructor(account: string) {
    this.#account = account;
    this.#file = new PrivateFile(contactsPath(account));
  }

  has(id: string): boolean {
    return this.#state.lines.has(id);
  }

  /** Reads the file ahead of `load`, which then takes no time. */
  async open(): Promise<void> {
    this.#reading = this.#file.read();
    await this.#reading.catch(() => undefined);
  }

  /** @throws BusError NotAvailable, which says what is wrong with the file. */
  async load(draft: Draft): Promise<void> {
    const reading = this.#reading ?? this.#file.read();
    this.#reading = undefined;
    try {
      const bytes = await reading;
      const { groups = [], contacts = [] } = bytes ? parseList(bytes) : {};
      for (const name of groups) draft.createGroup(name);
      for (const [id, contact] of contacts) draft.set(id, contact);
    } catch (error) {
      throw this.#report('cannot be read, and is left as it is', error);
    }
    apply(this.#state, draft);
  }

  /** Resolves once an edit is on disk. @throws BusError NotAvailable, and then the edit counts for nothing. */
  save(change: ListChange): Promise<void> {
    return this.#turns.take(async () => {
      const state = { groups: new Set(this.#state.groups), lines: new Map(this.#state.lines) };
      if (apply(state, change)) await this.#write(state);
      this.#state = state;
    });
  }

  /** Stores what contacts did, with nobody waiting. What comes during one write shares the next. */
  remember(change: ListChange): void {
    if (!apply(this.#state, change) || this.#unsaved) return;
    this.#unsaved = true;
    void this.#turns.take(async () => {
      this.#unsaved = false;
      // A failure has been logged, and the next connection learns the same again.
      await this.#write(this.#state).catch(() => undefined);
    });
  }

  /** Resolves when nothing is being written. */
  idle(): Promise<void> {
    return this.#turns.take(() => Promise.resolve());
  }

  async #write({ groups, lines }: State): Promise<void> {
    try {
      await this.#file.write(formatList(this.#account, groups, lines.values()));
    } catch (error) {
      throw this.#report('cannot be written', error);
    }
  }

  #report(what: string, error: unknown): BusError {
    const message = `the contact list ${this.#file.path} ${what}: ${messageOf(error)}`;
    log.contacts.warn(message);
    return BusError.telepathy('NotAvailable', message);
  }
}

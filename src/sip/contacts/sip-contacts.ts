import {
  Aliasing,
  CallConferences,
  ContactBlocking,
  ContactGroups,
  ContactList,
} from '../../cm/contacts/index.js';
import type { Connection } from '../../cm/index.js';
import { printable } from '../../util/log.js';
import { Gate } from '../events/gate.js';
import { Pacer } from '../events/pacer.js';
import { formatUri, type Uri } from '../message/uri.js';
import { SipPresence } from '../presence/sip-presence.js';
import { PRESENCE } from '../presence/statuses.js';
import type { UserAgent } from '../stack/user-agent.js';
import { Voicemail, VOICEMAIL } from '../voicemail/voicemail.js';
import { StoredContacts } from './stored-contacts.js';

export const CONTACT_FEATURES = [
  PRESENCE,
  VOICEMAIL,
  ...[ContactList, ContactGroups, ContactBlocking, Aliasing, CallConferences].map(({ feature }) => feature),
];

/** Anyone can call under any name, so only the latest are remembered. */
const MAX_NAMES = 1000;

export interface ContactSettings {
  readonly presence: 'direct' | 'publish' | 'off';
  readonly mailbox: Uri;
  readonly registrar?: Uri;
}

/** All of an account that is about people: its stored list, presence and voicemail. */
export class SipContacts {
  readonly #stored: StoredContacts;
  readonly #connection: Connection;
  readonly #aliasing: Aliasing;
  /** Those who have given a display name, oldest first. */
  readonly #named = new Set<string>();
  readonly #gate: Gate;
  readonly #presence: SipPresence | undefined;
  readonly #voicemail: Voicemail;

  /** `rename` is given the display name for the user's From, or an empty one. */
  constructor(
    connection: Connection,
    agent: UserAgent,
    { presence, mailbox, registrar }: ContactSettings,
    rename: (name: string) => void,
  ) {
    this.#connection = connection;
    const stored = (this.#stored = new StoredContacts(connection.account));
    const list = new ContactList(connection, {
      download: (draft) => stored.load(draft),
      edit: async (edit) => {
        await stored.save(edit);
        if (edit.action === 'subscribe') for (const id of edit.contacts.keys()) this.#presence?.askAgain(id);
      },
      publishesUnasked: true,
    });
    list.on('changed', (change) => stored.remember(change));
    new ContactGroups(list);
    new ContactBlocking(list);
    this.#aliasing = new Aliasing(connection, {
      list,
      // Mission Control and other clients set the address itself, to mean "no name".
      setOwn: (name) => rename(name === connection.selfId ? '' : name.replace(/[\s\p{Cc}]+/gu, ' ')),
    });
    connection.on('status', (status) => {
      if (status === 'connected')
        this.#aliasing.reportNickname(connection.selfId, agent.identity.displayName ?? '');
    });

    this.#gate = new Gate(agent, list, registrar);
    const parts = { agent, list, gate: this.#gate, pacer: new Pacer(agent.clock) };
    if (presence !== 'off') this.#presence = new SipPresence(connection, parts, presence === 'publish');
    this.#voicemail = new Voicemail(connection, parts, formatUri(mailbox));
  }

  /** Comes before connecting, so that the very first caller can be blocked. */
  open(): Promise<void> {
    return this.#stored.open();
  }

  stores(id: string): boolean {
    return this.#stored.has(id);
  }

  blocks(id: string): boolean {
    return this.#gate.blocks(id);
  }

  /** A call or a message has come with this display name. A From proves nothing, so it never renames the user. */
  named(id: string, name: string): void {
    if (id === this.#connection.selfId || (name === '' && !id.endsWith('@anonymous.invalid'))) return;
    this.#named.delete(id);
    const [oldest] = this.#named.add(id);
    this.#aliasing.reportNickname(id, printable(name));
    if (oldest === undefined || this.#named.size <= MAX_NAMES) return;
    this.#named.delete(oldest);
    this.#aliasing.reportNickname(oldest, '');
  }

  close(): Promise<unknown> {
    return Promise.all([this.#presence?.close(), this.#voicemail.close(), this.#stored.idle()]);
  }
}

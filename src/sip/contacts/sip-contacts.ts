import {
  Aliasing,
  CallConferences,
  ContactBlocking,
  ContactGroups,
  ContactList,
} from '../../cm/contacts/index.js';
import type { Connection } from '../../cm/index.js';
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

export interface ContactSettings {
  readonly presence: 'direct' | 'publish' | 'off';
  readonly mailbox: Uri;
  readonly registrar?: Uri;
}

/** All of an account that is about people: its stored list, presence and voicemail. */
export class SipContacts {
  readonly #stored: StoredContacts;
  readonly #gate: Gate;
  readonly #presence: SipPresence | undefined;
  readonly #voicemail: Voicemail;

  constructor(connection: Connection, agent: UserAgent, { presence, mailbox, registrar }: ContactSettings) {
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
    const aliasing = new Aliasing(connection, { list });
    connection.on('status', (status) => {
      if (status === 'connected')
        aliasing.reportNickname(connection.selfId, agent.identity.displayName ?? '');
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

  close(): Promise<unknown> {
    return Promise.all([this.#presence?.close(), this.#voicemail.close(), this.#stored.idle()]);
  }
}

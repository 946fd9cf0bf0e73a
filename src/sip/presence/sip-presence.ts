import { Presence, type ContactList } from '../../cm/contacts/index.js';
import type { Connection } from '../../cm/index.js';
import type { Gate } from '../events/gate.js';
import type { Pacer } from '../events/pacer.js';
import { Publication } from '../events/publication.js';
import { identifierOf } from '../identifiers.js';
import { parseValue } from '../message/syntax.js';
import type { ServerTransaction } from '../stack/server-transaction.js';
import type { UserAgent } from '../stack/user-agent.js';
import { Buddies } from './buddies.js';
import { PRESENCE_EVENT } from './pidf.js';
import { PRESENCE } from './statuses.js';
import { Watchers } from './watchers.js';

/** So that a NOTIFY with a message in plain letters fits one datagram. */
const MAX_MESSAGE_LENGTH = 256;
const ACCEPTABLE = [PRESENCE_EVENT.type, 'application/*', '*/*'];

export interface PresenceParts {
  readonly agent: UserAgent;
  readonly pacer: Pacer;
  readonly gate: Gate;
  readonly list: ContactList;
}

/** An account's presence, both ways. With `publish`, the user's also goes to the server. */
export class SipPresence {
  readonly #parts: PresenceParts;
  readonly #buddies: Buddies;
  readonly #watchers: Watchers;
  readonly #publication: Publication | undefined;

  constructor(connection: Connection, parts: PresenceParts, publish: boolean) {
    const { agent, pacer, gate, list } = parts;
    const presence = new Presence(connection, PRESENCE, {
      publish: (own) => {
        const body = this.#watchers.show(own);
        this.#publication?.publish(body);
      },
      maxMessageLength: () => MAX_MESSAGE_LENGTH,
    });
    this.#parts = parts;
    this.#buddies = new Buddies(agent, pacer, list, presence);
    this.#watchers = new Watchers(agent, list);
    this.#publication = publish ? new Publication(agent, PRESENCE_EVENT.event) : undefined;
    gate.on('blocked', () => this.#watchers.reject((id) => gate.blocks(id)));
    gate.serve('SUBSCRIBE', PRESENCE_EVENT, (subscribe) => this.#subscribed(subscribe));
  }

  /** The user has asked for a contact's presence once more. */
  askAgain(id: string): void {
    this.#buddies.askAgain(id);
  }

  /** Resolves when the far ends have been told. */
  close(): Promise<unknown> {
    return Promise.all([this.#buddies.close(), this.#watchers.close(), this.#publication?.stop()]);
  }

  async #subscribed(subscribe: ServerTransaction): Promise<void> {
    const { gate, list } = this.#parts;
    const { from, headers } = subscribe.request;
    const id = identifierOf(from.uri);
    const accepted = headers.list('accept').map((type) => parseValue(type).value);
    if (accepted.length > 0 && !accepted.some((type) => ACCEPTABLE.includes(type)))
      return subscribe.respond(406, { headers: { Accept: PRESENCE_EVENT.type } });
    if (!list.downloaded) return subscribe.respond(480);
    // To authorise the anonymous would be to authorise anyone.
    if (id.endsWith('@anonymous.invalid') || gate.blocks(id)) return subscribe.respond(403);
    await this.#watchers.admit(id, subscribe);
    // Whoever subscribes is online.
    this.#buddies.hurry(id);
  }
}

import type { ContactList } from '../../cm/contacts/index.js';
import { Notifier } from '../events/notifier.js';
import type { Body } from '../message/message.js';
import { formatUri } from '../message/uri.js';
import type { ServerTransaction } from '../stack/server-transaction.js';
import type { UserAgent } from '../stack/user-agent.js';
import { writePidf } from './pidf.js';
import type { SipPresenceState } from './statuses.js';

const MAX_WATCHERS = 2000;
const MAX_PENDING = 200;
const MAX_PER_CONTACT = 8;

/** Those who subscribe to the user's presence. Only one whose `publish` is `Yes` is ever sent a body. */
export class Watchers {
  readonly #agent: UserAgent;
  readonly #list: ContactList;
  /** With their identifiers, oldest first. */
  readonly #notifiers = new Map<Notifier, string>();
  readonly #offline: Body;
  #body: Body;
  #closed = false;

  constructor(agent: UserAgent, list: ContactList) {
    this.#agent = agent;
    this.#list = list;
    this.#body = this.#offline = this.#describe({ status: 'offline', message: '' });
    list.on('changed', ({ contacts }) => {
      for (const [notifier, id] of this.#notifiers) if (contacts.has(id)) this.#update(notifier, id);
    });
  }

  /** Returns the document that they are shown. */
  show(presence: SipPresenceState): Body {
    this.#body = this.#describe(presence);
    for (const [notifier, id] of this.#notifiers) this.#update(notifier, id);
    return this.#body;
  }

  /** Rejects with `Malformed` for a SUBSCRIBE that cannot be served. */
  async admit(id: string, subscribe: ServerTransaction): Promise<void> {
    const notifier = new Notifier(this.#agent, subscribe);
    await this.#list.publicationRequested(id);
    const { publish } = this.#list.get(id);
    if (publish !== 'Yes' && publish !== 'Ask') return subscribe.respond(403);
    this.#makeRoom(id, publish === 'Ask');
    if (this.#closed || this.#notifiers.size >= MAX_WATCHERS) return subscribe.respond(480);
    this.#notifiers.set(notifier, id);
    notifier.on('gone', () => this.#forget(notifier, id));
    notifier.accept(subscribe, publish === 'Yes' ? this.#body : undefined);
  }

  /** Says that the user has gone offline, and when to ask again. */
  close(): Promise<unknown> {
    const notifiers = [...this.#notifiers.keys()];
    this.#closed = true;
    this.#notifiers.clear();
    return Promise.all(
      notifiers.map((notifier) =>
        notifier.end('probation;retry-after=60', notifier.pending ? undefined : this.#offline),
      ),
    );
  }

  /** Ends the subscriptions of those who may no longer have one. */
  reject(isUnwelcome: (id: string) => boolean): void {
    for (const [notifier, id] of this.#notifiers) if (isUnwelcome(id)) this.#end(notifier, id, 'rejected');
  }

  #describe(presence: SipPresenceState): Body {
    return writePidf(formatUri(this.#agent.identity.uri), presence);
  }

  #update(notifier: Notifier, id: string): void {
    const { publish } = this.#list.get(id);
    if (publish === 'Yes') notifier.show(this.#body);
    else if (publish !== 'Ask') this.#end(notifier, id, 'rejected');
  }

  /** A phone that restarts leaves its old subscription behind, and a flood of strangers must not shut others out. */
  #makeRoom(id: string, isPending: boolean): void {
    const theirs = [...this.#notifiers].filter(([, other]) => other === id);
    const pending = isPending ? [...this.#notifiers].filter(([notifier]) => notifier.pending) : [];
    if (theirs[0] && theirs.length >= MAX_PER_CONTACT) this.#end(...theirs[0], 'giveup');
    else if (pending[0] && pending.length >= MAX_PENDING) this.#end(...pending[0], 'giveup');
  }

  #end(notifier: Notifier, id: string, reason: string): void {
    void notifier.end(reason);
    this.#forget(notifier, id);
  }

  #forget(notifier: Notifier, id: string): void {
    this.#notifiers.delete(notifier);
    void this.#list.report((draft) => {
      const stillAsks = [...this.#notifiers.values()].includes(id);
      if (draft.get(id).publish === 'Ask' && !stillAsks) draft.set(id, { publish: 'RemovedRemotely' });
    });
  }
}

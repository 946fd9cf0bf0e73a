import type { ContactList, Presence, Subscription } from '../../cm/contacts/index.js';
import { log, messageOf } from '../../util/log.js';
import type { Pacer } from '../events/pacer.js';
import { Subscriber } from '../events/subscriber.js';
import { parseAddress } from '../identifiers.js';
import { formatUri } from '../message/uri.js';
import type { Failure } from '../stack/failure.js';
import type { UserAgent } from '../stack/user-agent.js';
import { PRESENCE_EVENT, readPidf } from './pidf.js';
import type { PresenceStatus } from './statuses.js';

/** Of subscriptions that end together, this many are ended at the far end too. The others expire. */
const MAX_FAREWELLS = 200;
/** What servers say of a user who has no device online, or a device of a subscription that it has forgotten. */
const ABSENT: readonly unknown[] = [404, 408, 480, 481];

const isWanted = (subscribe: Subscription): boolean => subscribe === 'Ask' || subscribe === 'Yes';

/** Holds a subscription to each contact whose presence the user has asked for (RFC 3856). */
export class Buddies {
  readonly #agent: UserAgent;
  readonly #pacer: Pacer;
  readonly #list: ContactList;
  readonly #presence: Presence<PresenceStatus>;
  readonly #subscribers = new Map<string, Subscriber>();
  readonly #unfollow: () => void;

  constructor(agent: UserAgent, pacer: Pacer, list: ContactList, presence: Presence<PresenceStatus>) {
    this.#agent = agent;
    this.#pacer = pacer;
    this.#list = list;
    this.#presence = presence;
    this.#unfollow = list.on('changed', ({ contacts }) => {
      const unwanted: string[] = [];
      for (const [id, { subscribe }] of contacts) {
        if (this.#subscribers.has(id) && !isWanted(subscribe)) unwanted.push(id);
        if (!this.#subscribers.has(id) && isWanted(subscribe)) this.#subscribe(id);
      }
      for (const id of unwanted) presence.report(id, 'unknown');
      void this.#unsubscribe(unwanted);
    });
  }

  /** Tries a contact again now, if their subscription has failed. */
  hurry(id: string): void {
    this.#subscribers.get(id)?.hurry();
  }

  askAgain(id: string): void {
    this.#subscribers.get(id)?.askAgain();
  }

  close(): Promise<unknown> {
    this.#unfollow();
    return this.#unsubscribe([...this.#subscribers.keys()]);
  }

  #subscribe(id: string): void {
    const uri = formatUri(parseAddress(id, this.#agent.identity.uri));
    const subscriber = new Subscriber(this.#agent, this.#pacer, uri, PRESENCE_EVENT);
    this.#subscribers.set(id, subscriber);
    subscriber.on('pending', () => {
      this.#record(id, 'Ask');
      this.#presence.report(id, 'unknown');
    });
    subscriber.on('active', (body) => {
      this.#record(id, 'Yes');
      this.#show(id, body);
    });
    subscriber.on('lost', (failure) => this.#lost(id, failure));
    subscriber.on('refused', () => this.#record(id, 'RemovedRemotely'));
  }

  #unsubscribe(ids: readonly string[]): Promise<unknown> {
    const stopping = ids.map(async (id, index) => this.#subscribers.get(id)?.stop(index < MAX_FAREWELLS));
    for (const id of ids) this.#subscribers.delete(id);
    return Promise.all(stopping);
  }

  /** By its turn the user may have unsubscribed, and that stands. */
  #record(id: string, subscribe: Subscription): void {
    void this.#list.report((draft) => {
      const before = draft.get(id).subscribe;
      if (isWanted(before) && before !== subscribe) draft.set(id, { subscribe });
    });
  }

  /** A server sends no body for a user who has published nothing. */
  #show(id: string, body: string | undefined): void {
    try {
      const { status, message } = body ? readPidf(body) : { status: 'offline' as const, message: '' };
      this.#presence.report(id, status, message);
    } catch (error) {
      log.contacts.debug(`the presence of ${id} cannot be read: ${messageOf(error)}`);
      this.#presence.report(id, 'error', 'the presence that came cannot be read');
    }
  }

  #lost(id: string, failure: Failure | undefined): void {
    if (failure?.kind === 'refused' && !ABSENT.includes(failure.code))
      this.#presence.report(id, 'error', failure.message);
    else this.#presence.report(id, this.#list.get(id).subscribe === 'Yes' ? 'offline' : 'unknown');
  }
}

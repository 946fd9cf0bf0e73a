import { MAX_STRANGERS } from '../limits.js';
import type { ListAction } from './contact.js';
import type { Draft } from './draft.js';

type Ids = readonly string[];

interface List {
  edit(action: ListAction, fill: (draft: Draft) => void): Promise<void>;
  report(fill: (draft: Draft) => void): Promise<void>;
}

/** What each request, from the user or from a contact, does to `subscribe` and `publish`. */
export class Subscriptions {
  readonly #list: List;
  readonly #publishesUnasked: boolean;
  /** Authorised before they asked. It lasts as long as the connection. */
  readonly #preApproved = new Set<string>();
  /** Those who have asked for the user's presence and may be on the list for that alone, oldest first. */
  readonly #askers = new Set<string>();

  constructor(list: List, publishesUnasked: boolean) {
    this.#list = list;
    this.#publishesUnasked = publishesUnasked;
  }

  subscribe(ids: Ids, message: string): Promise<void> {
    return this.#list.edit({ action: 'subscribe', message }, (draft) => {
      for (const id of ids)
        if (draft.get(id).subscribe !== 'Yes') draft.set(id, { kept: true, subscribe: 'Ask' });
    });
  }

  authorize(ids: Ids): Promise<void> {
    return this.#list.edit({ action: 'authorize' }, (draft) => {
      for (const id of ids) {
        const { publish, blocked } = draft.get(id);
        if (publish === 'Yes' || blocked) continue;
        if (publish === 'Ask' || this.#publishesUnasked) draft.set(id, { kept: true, publish: 'Yes' });
        else this.#preApproved.add(id);
      }
    });
  }

  unsubscribe(ids: Ids): Promise<void> {
    return this.#list.edit({ action: 'unsubscribe' }, (draft) => {
      for (const id of ids) if (draft.get(id).subscribe !== 'No') draft.set(id, { subscribe: 'No' });
    });
  }

  unpublish(ids: Ids): Promise<void> {
    return this.#list.edit({ action: 'unpublish' }, (draft) => {
      for (const id of ids) {
        this.#preApproved.delete(id);
        if (draft.get(id).publish !== 'No') draft.set(id, { publish: 'No' });
      }
    });
  }

  remove(ids: Ids): Promise<void> {
    return this.#list.edit({ action: 'remove' }, (draft) => {
      for (const id of ids) {
        this.#preApproved.delete(id);
        draft.remove(id);
      }
    });
  }

  /** A contact asks for the user's presence. */
  async requested(id: string, request: string): Promise<void> {
    const isOpen = (draft: Draft): boolean => !draft.get(id).blocked && draft.get(id).publish !== 'Yes';
    if (this.#preApproved.delete(id))
      return this.#list.edit({ action: 'authorize' }, (draft) => {
        if (isOpen(draft)) draft.set(id, { kept: true, publish: 'Yes' });
      });
    await this.#list.report((draft) => {
      if (!isOpen(draft)) return;
      draft.set(id, { publish: 'Ask', request });
      this.#admitAsker(draft, id);
    });
  }

  /** Anyone may ask, so the oldest request makes way: a flood can neither fill the list nor shut it. */
  #admitAsker(draft: Draft, id: string): void {
    this.#askers.delete(id);
    const [oldest] = this.#askers.add(id);
    if (oldest === undefined || this.#askers.size <= MAX_STRANGERS) return;
    this.#askers.delete(oldest);
    if (!draft.get(oldest).kept && draft.get(oldest).publish !== 'Yes') draft.set(oldest, { publish: 'No' });
  }
}

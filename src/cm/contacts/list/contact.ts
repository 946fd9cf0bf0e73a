import type { SubscriptionState } from '../../../spec/index.js';

export type Subscription = keyof typeof SubscriptionState;

/** All that the list knows of one contact. */
export interface Contact {
  /** Stays on the list with no subscription either way. Someone who has only asked for our presence does not. */
  readonly kept: boolean;
  /** Whether the user sees the contact's presence. */
  readonly subscribe: Subscription;
  /** Whether the contact sees the user's. */
  readonly publish: Subscription;
  /** What the contact said, while `publish` is `Ask`. */
  readonly request: string;
  readonly groups: readonly string[];
  /** The user's name for the contact, or empty. */
  readonly alias: string;
  readonly blocked: boolean;
}

export const NOBODY: Contact = {
  kept: false,
  subscribe: 'No',
  publish: 'No',
  request: '',
  groups: [],
  alias: '',
  blocked: false,
};

/** An alias alone does not put a contact on the list, and a block hides one who has no subscription either way. */
export function isListed({ kept, blocked, subscribe, publish }: Contact): boolean {
  return (kept && !blocked) || subscribe !== 'No' || publish !== 'No';
}

/** One step from one state of the list to the next. */
export interface ListChange {
  /** Everyone whom it concerns, by identifier, as they are after it. */
  readonly contacts: ReadonlyMap<string, Contact>;
  readonly createdGroups: ReadonlySet<string>;
  readonly removedGroups: ReadonlySet<string>;
  readonly renamedGroups: readonly (readonly [from: string, to: string])[];
}

/** What the user asked for. */
export type ListAction =
  | { readonly action: 'subscribe'; readonly message: string }
  | { readonly action: 'block'; readonly reportAbusive: boolean }
  | { readonly action: 'authorize' | 'unsubscribe' | 'unpublish' | 'remove' | 'unblock' | 'group' | 'alias' };

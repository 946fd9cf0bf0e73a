// docs/limits.md says what happens past each.

const CONTACTS_PER_SIGNAL = 200;

export const MAX_CONTACTS = 50_000;
/** Those who are on the list only because they asked for the user's presence. */
export const MAX_STRANGERS = 500;
export const MAX_GROUPS = 1000;
export const MAX_GROUPS_PER_CONTACT = 64;
/** Of an alias, a group's name or a request's message. */
export const MAX_TEXT_LENGTH = 1024;
export const MAX_UNREAD_MAILS = 1000;

/** Splits a large change among signals. A media handler hears them too, and must not stall on decoding one. */
export function* inBatches<Item>(items: readonly Item[]): Generator<Item[]> {
  for (let at = 0; at < items.length; at += CONTACTS_PER_SIGNAL)
    yield items.slice(at, at + CONTACTS_PER_SIGNAL);
}

/** Cuts at a whole character: half of a surrogate pair is not text. */
export function truncate(text: string, maxCharacters: number): string {
  if (text.length <= maxCharacters) return text;
  return Array.from(text.slice(0, 2 * maxCharacters))
    .slice(0, maxCharacters)
    .join('');
}

// docs/contacts.md and docs/conferences.md say what happens past each.

export const MAX_CONTACTS = 50_000;
/** Those who are on the list only because they asked for the user's presence. */
export const MAX_STRANGERS = 500;
export const MAX_GROUPS = 1000;
export const MAX_GROUPS_PER_CONTACT = 64;
/** Of an alias, a group's name or a request's message. */
export const MAX_TEXT_LENGTH = 1024;
export const MAX_UNREAD_MAILS = 1000;
/** Besides the user. */
export const MAX_PARTIES = 32;

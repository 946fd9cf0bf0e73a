// What a peer can make us hold. docs/limits.md says what happens past each.

export const MAX_MESSAGE_BYTES = 32 * 1024;
export const MAX_HEADERS = 128;
export const MAX_TRANSACTIONS = 10_000;
export const MAX_CONNECTIONS = 1024;
export const MAX_EARLY_DIALOGS = 16;
export const MAX_REDIRECTS = 3;
/** Addresses that a call tries after its first, because redirections named them. */
export const MAX_TARGETS = 8;
export const MAX_CHALLENGES = 5;
/** For an INVITE that comes as the account connects, as one does that a server has kept for our REGISTER. */
export const MAX_CONNECTING_MS = 2000;
export const MAX_RINGING_MS = 300_000;
/** For the answer to a re-INVITE, which may wait for a person to agree to video. */
export const MAX_CHANGE_MS = 180_000;
export const MAX_IDLE_MS = 600_000;
export const MAX_UNSENT_BYTES = 1 << 20;
export const MAX_MEDIA_LINES = 16;

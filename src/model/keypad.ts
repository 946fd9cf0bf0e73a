/** The keys of a telephone, indexed by their RFC 4733 event codes. Event 16, a hook flash, is no digit. */
export const DIGITS = '0123456789*#ABCD';

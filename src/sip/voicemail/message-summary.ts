// The body of a message-summary NOTIFY (RFC 3842 section 5.2).
import type { Mail, MailAddress } from '../../cm/contacts/index.js';
import type { EventPackage } from '../events/subscriber.js';
import { Headers } from '../message/headers.js';
import { parseNameAddress } from '../message/name-address.js';
import { Malformed } from '../message/syntax.js';

export const SUMMARY_EVENT: EventPackage = {
  event: 'message-summary',
  type: 'application/simple-message-summary',
};

const CLASSES = [
  'voice-message',
  'fax-message',
  'pager-message',
  'multimedia-message',
  'text-message',
  'none',
];
const MAX_COUNT = 2 ** 32 - 1;

export interface MessageSummary {
  /** New messages of all classes. */
  readonly unread: number;
  /** Those that have come since the last summary, where the server describes them. */
  readonly received: readonly Mail[];
}

function addressOf(text: string): MailAddress {
  try {
    const { name, uri } = parseNameAddress(text);
    return [name, uri];
  } catch {
    // The RFC's own examples have bare mail addresses.
    return ['', text.replace(/^<|>$/g, '')];
  }
}

function mailOf(headers: Headers): Mail[] {
  const [from, subject] = [headers.get('from'), headers.get('subject')];
  const sent = new Date(headers.get('date') ?? '');
  if (!from && !subject) return [];
  const to = headers.all('to').map(addressOf);
  return [
    { senders: from ? [addressOf(from)] : undefined, to, subject, sent: sent.getTime() ? sent : undefined },
  ];
}

/** Throws `Malformed`. */
export function readSummary(text: string): MessageSummary {
  const [summary, ...messages] = text
    .trim()
    .split(/(?:\r?\n){2,}/)
    .map((block) => new Headers(block));
  const waiting = summary?.get('messages-waiting')?.toLowerCase();
  if (waiting !== 'yes' && waiting !== 'no') throw new Malformed('expected Messages-Waiting: yes or no');
  const counts = CLASSES.map((name) => Number(/^\d+/.exec(summary?.get(name) ?? '')?.[0] ?? 0));
  const total = counts.reduce((sum, count) => sum + count);
  // The counts are optional, so "yes" alone means at least one.
  const unread = waiting === 'yes' ? Math.min(Math.max(total, 1), MAX_COUNT) : 0;
  return { unread, received: messages.flatMap(mailOf) };
}

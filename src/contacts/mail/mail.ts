import { variant, type Variant, type Variants } from '../../spec/index.js';

/** Either may be empty. */
export type MailAddress = readonly [name: string, address: string];

/** A mail, or a thread of them. It needs `senders` or `subject`. */
export interface Mail {
  /** Needed in the list of unread mails. */
  readonly id?: string;
  /** Comes back to the `mailUrl` hook. */
  readonly urlData?: Variant;
  readonly senders?: readonly MailAddress[];
  readonly to?: readonly MailAddress[];
  readonly cc?: readonly MailAddress[];
  readonly sent?: Date;
  readonly received?: Date;
  readonly hasAttachments?: boolean;
  readonly subject?: string;
  readonly contentType?: 'text/plain' | 'text/html';
  readonly content?: string;
  readonly truncated?: boolean;
  readonly folder?: string;
}

const timestamp = (date: Date): Variant => variant('x', BigInt(Math.floor(date.getTime() / 1000)));
const text = (value?: string): Variant | undefined => (value === undefined ? undefined : variant('s', value));

/** @throws TypeError */
export function mailToWire(mail: Mail, isThread: boolean): Variants {
  const { senders, to, cc, sent, received } = mail;
  if (!senders?.length && mail.subject === undefined)
    throw new TypeError('a mail needs senders or a subject');
  if (senders && senders.length > 1 && !isThread) throw new TypeError('only a thread has several senders');
  const fields = {
    id: text(mail.id),
    'url-data': mail.urlData,
    senders: senders && variant('a(ss)', senders),
    'to-addresses': to && variant('a(ss)', to),
    'cc-addresses': cc && variant('a(ss)', cc),
    'sent-timestamp': sent && timestamp(sent),
    'received-timestamp': received && timestamp(received),
    'has-attachments': mail.hasAttachments && variant('b', true),
    subject: text(mail.subject),
    'content-type': text(mail.contentType),
    content: text(mail.content),
    truncated: mail.truncated && variant('b', true),
    folder: text(mail.folder),
  };
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value)) as Variants;
}

import { isDeepStrictEqual } from 'node:util';
import type { Service } from '../../bus/index.js';
import {
  BusError,
  HTTPMethod,
  MailNotificationFlags,
  tp,
  variant,
  type Value,
  type Variant,
  type Variants,
} from '../../spec/index.js';
import type { Connection } from '../connection.js';
import type { ProtocolFeature } from '../protocol.js';
import { MAX_UNREAD_MAILS } from './limits.js';

export type MailFlag = keyof typeof MailNotificationFlags;

export interface MailFeature extends ProtocolFeature {
  readonly flags: ReadonlySet<MailFlag>;
}

/** For a protocol's `features`, and then for each connection's `MailNotification`. @throws TypeError */
export function defineMail(...given: MailFlag[]): MailFeature {
  const flags = new Set(given);
  const unknown = given.find((flag) => !Object.hasOwn(MailNotificationFlags, flag));
  const listsMails = flags.has('SupportsUnreadMails');
  const describesMails = listsMails || flags.has('EmitsMailsReceived');
  if (unknown) throw new TypeError(`there is no mail flag "${unknown}"`);
  if (!describesMails && !flags.has('SupportsUnreadMailCount') && !flags.has('SupportsRequestInboxURL'))
    throw new TypeError('mail notification needs a count, new mails or an inbox URL to offer');
  if (listsMails && !flags.has('SupportsUnreadMailCount'))
    throw new TypeError('SupportsUnreadMails needs SupportsUnreadMailCount');
  if (listsMails && flags.has('EmitsMailsReceived'))
    throw new TypeError('SupportsUnreadMails and EmitsMailsReceived exclude each other');
  if (flags.has('SupportsRequestMailURL') && !describesMails)
    throw new TypeError('SupportsRequestMailURL needs SupportsUnreadMails or EmitsMailsReceived');
  return { flags, connectionInterfaces: [tp.MailNotification.name] };
}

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
function mailToWire(mail: Mail, isThread: boolean): Variants {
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

/** With `post`, it is opened by POST with these fields, not encoded. */
export interface MailUrl {
  readonly url: string;
  readonly post?: readonly (readonly [key: string, value: string])[];
}

export interface MailOptions {
  /** The account's mail address. */
  address(): string;
  /** The account is connected and a client is interested: start watching. Returns what stops that. */
  watch(): () => void;
  /** Needed with SupportsRequestInboxURL. */
  inboxUrl?(): MailUrl | Promise<MailUrl>;
  /** Needed with SupportsRequestMailURL. */
  mailUrl?(id: string, urlData: Variant): MailUrl | Promise<MailUrl>;
}

/** Connection.Interface.MailNotification. With no client interested it holds nothing and says nothing. */
export class MailNotification {
  readonly #connection: Connection;
  readonly #flags: ReadonlySet<MailFlag>;
  readonly #options: MailOptions;
  readonly #service: Service<typeof tp.MailNotification>;
  #count = 0;
  #mails = new Map<string, Variants>();
  #active = false;
  #stop: (() => void) | undefined;

  constructor(connection: Connection, { flags }: MailFeature, options: MailOptions) {
    if (flags.has('SupportsRequestInboxURL') !== 'inboxUrl' in options)
      throw new TypeError('SupportsRequestInboxURL and the inboxUrl hook go together');
    if (flags.has('SupportsRequestMailURL') !== 'mailUrl' in options)
      throw new TypeError('SupportsRequestMailURL and the mailUrl hook go together');
    this.#connection = connection;
    this.#flags = flags;
    this.#options = options;
    this.#service = connection.addInterface(tp.MailNotification, {
      methods: {
        RequestInboxURL: () => this.#url('SupportsRequestInboxURL', () => options.inboxUrl?.()),
        RequestMailURL: (id, urlData) =>
          this.#url('SupportsRequestMailURL', () => options.mailUrl?.(id, urlData)),
      },
      properties: {
        MailNotificationFlags: () => [...flags].reduce((all, flag) => all | MailNotificationFlags[flag], 0),
        UnreadMailCount: () => this.#count,
        UnreadMails: () => [...this.#mails.values()],
        MailAddress: () => options.address(),
      },
    });
    connection.interests.offer(tp.MailNotification.name, () => this.#followInterest());
    connection.on('status', () => this.#followInterest());
  }

  /** How many mails are unread, and with SupportsUnreadMails, all of them that are known. @throws TypeError */
  reportUnread(count: number, mails: readonly Mail[] = []): void {
    this.#require(mails.length > 0 ? 'SupportsUnreadMails' : 'SupportsUnreadMailCount');
    if (!Number.isInteger(count) || count < mails.length || count >= 2 ** 32)
      throw new TypeError(`${count} is not a count of unread mails, of which ${mails.length} are listed`);
    const listed = mails.slice(0, MAX_UNREAD_MAILS).map((mail) => {
      if (!mail.id) throw new TypeError('an unread mail needs an id');
      return [mail.id, this.#toWire(mail)] as const;
    });
    if (this.#active) this.#setUnread(count, new Map(listed));
  }

  /** With EmitsMailsReceived: these have just come. @throws TypeError */
  reportReceived(mails: readonly Mail[]): void {
    this.#require('EmitsMailsReceived');
    const received = mails.map((mail) => this.#toWire({ ...mail, id: undefined }));
    if (this.#active && received.length > 0) this.#service.emit('MailsReceived', received);
  }

  #require(flag: MailFlag): void {
    if (!this.#flags.has(flag)) throw new TypeError(`the protocol's mail was not defined with ${flag}`);
  }

  #toWire(mail: Mail): Variants {
    return mailToWire(mail, this.#flags.has('ThreadBased'));
  }

  #setUnread(count: number, mails: Map<string, Variants>): void {
    const added = [...mails].filter(([id, mail]) => !isDeepStrictEqual(mail, this.#mails.get(id)));
    const removed = [...this.#mails.keys()].filter((id) => !mails.has(id));
    if (count === this.#count && added.length + removed.length === 0) return;
    this.#count = count;
    this.#mails = mails;
    this.#service.emit('UnreadMailsChanged', count, [...new Map(added).values()], removed);
  }

  #followInterest(): void {
    const { status, interests } = this.#connection;
    const active = status === 'connected' && interests.has(tp.MailNotification.name);
    if (active === this.#active) return;
    this.#active = active;
    if (active) {
      this.#stop = this.#options.watch();
    } else {
      this.#stop?.();
      this.#count = 0;
      this.#mails = new Map();
    }
  }

  async #url(flag: MailFlag, ask: () => MailUrl | Promise<MailUrl> | undefined): Promise<Value<'(sua(ss))'>> {
    const lacking = BusError.telepathy('NotImplemented', 'this account has no such URL');
    if (!this.#flags.has(flag)) throw lacking;
    this.#connection.requireConnected();
    if (!this.#active) throw BusError.telepathy('NotAvailable', 'no client has added an interest in mail');
    const found = await ask();
    if (!found) throw lacking;
    return [found.url, found.post ? HTTPMethod.Post : HTTPMethod.Get, found.post ?? []];
  }
}

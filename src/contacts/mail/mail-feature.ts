import type { ProtocolFeature } from '../../cm/index.js';
import { MailNotificationFlags, tp } from '../../spec/index.js';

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

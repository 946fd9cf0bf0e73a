// Messages and delivery reports, to and from the lists of parts in which Channel.Interface.Messages has them.
import {
  BusError,
  ChannelTextMessageFlags,
  ChannelTextMessageType,
  ChannelTextSendError,
  DeliveryStatus,
  valueOf,
  variant,
  type Value,
  type Variants,
} from '../../spec/index.js';
import type { Target } from '../channel-request.js';
import { fitIntegers } from '../integers.js';

export const PLAIN_TEXT = 'text/plain';
const { Normal, DeliveryReport } = ChannelTextMessageType;

export interface IncomingMessage {
  readonly from: string;
  readonly text: string;
  /** The protocol's name for this message. */
  readonly token?: string;
  readonly sent?: Date;
  /** What the sender calls themselves. */
  readonly nickname?: string;
}

/** What became of a message. `Accepted`: a server keeps it, to pass it on later. */
export type Delivery =
  | { readonly status: 'Delivered' | 'Accepted' }
  | {
      readonly status: 'TemporarilyFailed' | 'PermanentlyFailed';
      readonly reason: keyof typeof ChannelTextSendError;
      /** A full D-Bus error name. */
      readonly error?: string;
      readonly message: string;
    };

/** A message of the user's. */
export interface SentMessage {
  readonly token: string;
  readonly text: string;
  readonly sentSeconds: number;
  readonly parts: readonly Variants[];
}

/** A message or a report that waits to be acknowledged. */
export interface Pending {
  readonly receivedSeconds: number;
  readonly header: Variants;
  /** A report has none. */
  readonly text?: string;
  /** The channel that it first came on was closed. */
  readonly rescued?: boolean;
}

const secondsOf = (ms: number): number => Math.floor(ms / 1000);
const timestamp = (seconds: number): Value<'v'> => variant('x', BigInt(seconds));
const bodyOf = (text: string): Variants => ({
  'content-type': variant('s', PLAIN_TEXT),
  content: variant('s', text),
});
const senderOf = ({ handle, id }: Pick<Target, 'handle' | 'id'>): Variants => ({
  'message-sender': variant('u', handle),
  'message-sender-id': variant('s', id),
});

function invalid(message: string): BusError {
  return BusError.telepathy('InvalidArgument', message);
}

export function checkType(type: unknown): void {
  if (type !== Normal) throw invalid('only messages of the type Normal can be sent');
}

/** The text of what a client gave SendMessage. Of alternatives, the plain one is taken. @throws BusError */
export function textOf([header = {}, ...parts]: readonly Variants[]): string {
  const type = header['message-type'];
  if (type) checkType(fitIntegers('u', type)?.value);
  const plain = parts.find((part) => valueOf('s', part['content-type'])?.toLowerCase() === PLAIN_TEXT);
  const text = valueOf('s', plain?.['content']);
  if (text === undefined)
    throw invalid(`a message needs a header, and a ${PLAIN_TEXT} part with a string in it`);
  const group = valueOf('s', plain?.['alternative']);
  if (parts.some((part) => part !== plain && !(group && valueOf('s', part['alternative']) === group)))
    throw invalid('a message cannot have attachments');
  return text;
}

export function sentMessage(self: Pick<Target, 'handle' | 'id'>, token: string, text: string): SentMessage {
  const sentSeconds = secondsOf(Date.now());
  const header = {
    ...senderOf(self),
    'message-type': variant('u', Normal),
    'message-token': variant('s', token),
    'message-sent': timestamp(sentSeconds),
  };
  return { token, text, sentSeconds, parts: [header, bodyOf(text)] };
}

export function pendingMessage({ text, token, sent, nickname }: IncomingMessage): Pending {
  const header = {
    ...(token && { 'message-token': variant('s', token) }),
    ...(sent && !Number.isNaN(sent.getTime()) && { 'message-sent': timestamp(secondsOf(sent.getTime())) }),
    ...(nickname && { 'sender-nickname': variant('s', nickname) }),
  };
  return { receivedSeconds: secondsOf(Date.now()), header, text };
}

export function pendingReport({ token, parts }: SentMessage, delivery: Delivery): Pending {
  const header = {
    'delivery-status': variant('u', DeliveryStatus[delivery.status]),
    'delivery-token': variant('s', token),
    ...('reason' in delivery && {
      ...(delivery.reason !== 'Unknown' && {
        'delivery-error': variant('u', ChannelTextSendError[delivery.reason]),
      }),
      ...(delivery.error && { 'delivery-dbus-error': variant('s', delivery.error) }),
      'delivery-error-message': variant('s', delivery.message),
      'delivery-echo': variant('aa{sv}', parts),
    }),
  };
  return { receivedSeconds: secondsOf(Date.now()), header };
}

const typeOf = ({ text }: Pending): number => (text === undefined ? DeliveryReport : Normal);

export function toParts(id: number, pending: Pending, sender: Target): Variants[] {
  const header = {
    ...pending.header,
    ...senderOf(sender),
    'pending-message-id': variant('u', id),
    'message-type': variant('u', typeOf(pending)),
    'message-received': timestamp(pending.receivedSeconds),
    ...(pending.rescued && { rescued: variant('b', true) }),
  };
  return pending.text === undefined ? [header] : [header, bodyOf(pending.text)];
}

/** As Channel.Type.Text had it before there were parts. */
export function toOlderForm(id: number, pending: Pending, sender: Target): Value<'(uuuuus)'> {
  const { NonTextContent, Rescued } = ChannelTextMessageFlags;
  const flags = (pending.text === undefined ? NonTextContent : 0) | (pending.rescued ? Rescued : 0);
  return [id, pending.receivedSeconds, sender.handle, typeOf(pending), flags, pending.text ?? ''];
}

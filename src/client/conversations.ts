import {
  BusError,
  ChannelTextMessageType,
  DeliveryReportingSupportFlags,
  DeliveryStatus,
  errorName,
  fromQualified,
  HandleType,
  MessageSendingFlags,
  toQualified,
  tp,
  valueOf,
  variant,
  type Variants,
} from '../spec/index.js';
import { Emitter } from '../util/emitter.js';
import { log, messageOf } from '../util/log.js';
import type { Account } from './account.js';

export interface TextMessage {
  /** The sender's identifier, and what they call themselves, which may be nothing. */
  readonly from: string;
  readonly name: string;
  readonly text: string;
  /** When it was sent, if the sender says; else when it came. */
  readonly time: Date;
}

/** `accepted`: a server has the message, or the manager cannot tell more. */
export type Receipt = 'delivered' | 'accepted';

interface ConversationsEvents {
  /** It is acknowledged for you. */
  message: [message: TextMessage];
}

interface OpenChannel {
  users: number;
  /** Resolves once its messages are being heard. */
  heard?: Promise<void>;
}

const ignore = (error: unknown): void => log.cm.debug(`a text channel went away: ${messageOf(error)}`);

/** An account's text messages. It takes every one-to-one text channel, and closes each when it has nothing to wait for. */
export class Conversations extends Emitter<ConversationsEvents> {
  readonly #account: Account;
  /** By path. */
  readonly #channels = new Map<string, OpenChannel>();
  /** By token. */
  readonly #awaited = new Map<string, (outcome: Receipt | BusError) => void>();
  /** Requests for a channel that await their reply. It may name any channel, so none closes meanwhile. */
  #opening = 0;

  /** Add a `message` listener at once: those that are waiting come soon after. */
  constructor(account: Account) {
    super();
    this.#account = account;
    const requests = account.peer.proxy(account.path, tp.Requests);
    const follow = (channels: readonly (readonly [string, Variants])[]): void => {
      for (const [path, properties] of channels) {
        const { ChannelType, TargetHandleType } = fromQualified(tp.Channel, properties);
        if (ChannelType === tp.Text.name && TargetHandleType === HandleType.Contact)
          this.#use(path, properties, () => undefined).catch(ignore);
      }
    };
    requests.on('NewChannels', follow);
    requests.on('ChannelClosed', (path) => this.#forget(path));
    requests.get('Channels').then(follow, ignore);
    account.on('disconnected', () => {
      const error = BusError.telepathy(
        'Disconnected',
        'the account disconnected before the message was confirmed',
      );
      for (const settle of this.#awaited.values()) settle(error);
    });
  }

  /** Resolves once the message has been taken, and rejects with a BusError that says why it was not. */
  async send(to: string, text: string): Promise<Receipt> {
    const { peer, path: accountPath } = this.#account;
    const wanted = { ChannelType: tp.Text.name, TargetHandleType: HandleType.Contact, TargetID: to };
    this.#opening++;
    const [, path, properties] = await peer
      .proxy(accountPath, tp.Requests)
      .call('EnsureChannel', toQualified(tp.Channel, wanted))
      .finally(() => this.#opening--);
    return this.#use(path, properties, async () => {
      const body = { 'content-type': variant('s', 'text/plain'), content: variant('s', text) };
      const token = await peer
        .proxy(path, tp.Messages)
        .call('SendMessage', [{}, body], MessageSendingFlags.ReportDelivery);
      const { DeliveryReportingSupport = 0 } = fromQualified(tp.Messages, properties);
      const willReport = token && DeliveryReportingSupport & DeliveryReportingSupportFlags.ReceiveSuccesses;
      return willReport ? this.#reportOn(token) : 'accepted';
    });
  }

  async #reportOn(token: string): Promise<Receipt> {
    const outcome = await new Promise<Receipt | BusError>((settle) => this.#awaited.set(token, settle));
    this.#awaited.delete(token);
    if (outcome instanceof BusError) throw outcome;
    return outcome;
  }

  /** Listens to a channel, and keeps it open until `work` is done. */
  async #use<Result>(
    path: string,
    properties: Variants,
    work: () => Result | Promise<Result>,
  ): Promise<Result> {
    const channel = this.#channels.get(path) ?? { users: 0 };
    this.#channels.set(path, channel);
    channel.users++;
    try {
      await (channel.heard ??= this.#listen(
        path,
        channel,
        fromQualified(tp.Channel, properties).TargetID ?? '',
      ));
      return await work();
    } finally {
      channel.users--;
      this.#closeIdle();
    }
  }

  async #listen(path: string, channel: OpenChannel, from: string): Promise<void> {
    const messages = this.#account.peer.proxy(path, tp.Messages);
    const waiting = await messages.get('PendingMessages');
    // If it has closed meanwhile, its messages come again on another.
    if (this.#channels.get(path) !== channel) return;
    messages.on('MessageReceived', (parts) => this.#take(path, from, parts));
    for (const parts of waiting) this.#take(path, from, parts);
  }

  #take(path: string, from: string, [header = {}, ...parts]: readonly Variants[]): void {
    const id = valueOf('u', header['pending-message-id']) ?? 0;
    this.#account.peer.proxy(path, tp.Text).call('AcknowledgePendingMessages', [id]).catch(ignore);
    if (valueOf('u', header['message-type']) === ChannelTextMessageType.DeliveryReport)
      return this.#awaited.get(valueOf('s', header['delivery-token']) ?? '')?.(outcomeOf(header));
    const plain = parts.find((part) => valueOf('s', part['content-type']) === 'text/plain');
    const seconds = valueOf('x', header['message-sent']) ?? valueOf('x', header['message-received']);
    this.emit('message', {
      from,
      name: valueOf('s', header['sender-nickname']) ?? '',
      text: valueOf('s', plain?.['content']) ?? '',
      time: seconds === undefined ? new Date() : new Date(Number(seconds) * 1000),
    });
  }

  /** A message that crosses our Close is not heard here, and comes again on a new channel. */
  #closeIdle(): void {
    if (this.#opening > 0) return;
    for (const [path, { users }] of this.#channels) {
      if (users > 0) continue;
      this.#forget(path);
      this.#account.peer.proxy(path, tp.Channel).call('Close').catch(ignore);
    }
  }

  #forget(path: string): void {
    if (this.#channels.delete(path)) this.#account.peer.forget(path);
  }
}

function outcomeOf(report: Variants): Receipt | BusError {
  const status = valueOf('u', report['delivery-status']);
  if (status === DeliveryStatus.Delivered || status === DeliveryStatus.Read) return 'delivered';
  if (status !== DeliveryStatus.TemporarilyFailed && status !== DeliveryStatus.PermanentlyFailed)
    return 'accepted';
  return new BusError(
    valueOf('s', report['delivery-dbus-error']) ?? errorName('NotAvailable'),
    valueOf('s', report['delivery-error-message']) ?? 'the message was not delivered',
  );
}

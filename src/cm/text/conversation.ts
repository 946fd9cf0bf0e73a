import type { Invocation, Service } from '../../bus/index.js';
import { constants } from '../../bus/service.js';
import {
  BusError,
  ChannelTextMessageType,
  ChannelTextSendError,
  DeliveryReportingSupportFlags,
  MessageSendingFlags,
  tp,
  type Value,
} from '../../spec/index.js';
import { log } from '../../util/log.js';
import type { Target } from '../channel-request.js';
import { Channel } from '../channel.js';
import type { Connection } from '../connection.js';
import {
  checkType,
  pendingReport,
  PLAIN_TEXT,
  textOf,
  toOlderForm,
  toParts,
  type Delivery,
  type Pending,
  type SentMessage,
} from './message.js';

/** Of the reports that no client has acknowledged, the newest are kept. */
const MAX_REPORTS = 100;
const { Normal } = ChannelTextMessageType;

const IMMUTABLE = constants({
  SupportedContentTypes: [PLAIN_TEXT],
  MessageTypes: [Normal],
  MessagePartSupportFlags: 0,
  DeliveryReportingSupport:
    DeliveryReportingSupportFlags.ReceiveFailures | DeliveryReportingSupportFlags.ReceiveSuccesses,
});

/** What a conversation needs of its connection's `Texts`. */
interface Owner {
  /** The report on it comes later. @throws BusError */
  send(text: string, wantsSuccess: boolean): SentMessage;
  /** Its last channel has closed. */
  ended(): void;
}

interface Face {
  readonly channel: Channel;
  readonly text: Service<typeof tp.Text>;
  readonly messages: Service<typeof tp.Messages>;
}

/** The messages with one contact. A channel that is closed while some wait is followed by another that has them. */
export class Conversation {
  readonly #connection: Connection;
  readonly #target: Target;
  readonly #owner: Owner;
  readonly #pending = new Map<number, Pending>();
  #lastId = 0;
  #face: Face;

  constructor(connection: Connection, target: Target, requested: boolean, owner: Owner) {
    this.#connection = connection;
    this.#target = target;
    this.#owner = owner;
    this.#face = this.#open(requested);
  }

  get channel(): Channel {
    return this.#face.channel;
  }

  /** The texts that no client has acknowledged. */
  get unread(): string[] {
    return [...this.#pending.values()].flatMap(({ text }) => text ?? []);
  }

  add(pending: Pending): void {
    const { channel, text, messages } = this.#face;
    const id = ++this.#lastId;
    channel.announce();
    this.#pending.set(id, pending);
    text.emit('Received', ...toOlderForm(id, pending, this.#target));
    messages.emit('MessageReceived', toParts(id, pending, this.#target));
  }

  report(sent: SentMessage, delivery: Delivery): void {
    const reports = [...this.#pending].flatMap(([id, { text }]) => (text === undefined ? id : []));
    if (reports.length >= MAX_REPORTS) this.#acknowledge(reports.slice(0, 1));
    this.add(pendingReport(sent, delivery));
    if ('reason' in delivery)
      this.#face.text.emit(
        'SendError',
        ChannelTextSendError[delivery.reason],
        sent.sentSeconds,
        Normal,
        sent.text,
      );
  }

  #open(requested: boolean): Face {
    const target = this.#target;
    const initiator = requested ? undefined : target.id;
    const channel = new Channel(this.#connection, { type: tp.Text.name, target, initiator });
    const text = channel.addInterface(tp.Text, {
      methods: {
        AcknowledgePendingMessages: (ids) => this.#acknowledge(ids),
        GetMessageTypes: IMMUTABLE.MessageTypes,
        ListPendingMessages: (clear) => {
          const listed = [...this.#pending].map(([id, pending]) => toOlderForm(id, pending, target));
          if (clear) this.#acknowledge([...this.#pending.keys()]);
          return listed;
        },
        Send: (type, content, invocation) => {
          checkType(type);
          this.#send(content, 0, invocation);
        },
      },
    });
    const messages = channel.addInterface(
      tp.Messages,
      {
        methods: {
          SendMessage: (parts, flags, invocation) => this.#send(textOf(parts), flags, invocation),
          GetPendingMessageContent: (id, indexes) => this.#contentOf(id, indexes),
        },
        properties: {
          ...IMMUTABLE,
          PendingMessages: () => [...this.#pending].map(([id, pending]) => toParts(id, pending, target)),
        },
      },
      Object.keys(IMMUTABLE) as (keyof typeof IMMUTABLE)[],
    );
    channel.addInterface(tp.Destroyable, {
      methods: {
        Destroy: () => {
          this.#discard('a client destroyed the channel, as Mission Control does when no handler takes text');
          channel.close();
        },
      },
    });
    channel.on('closed', () => this.#closed());
    return { channel, text, messages };
  }

  #send(content: string, givenFlags: number, invocation: Invocation): string {
    const flags = givenFlags & MessageSendingFlags.ReportDelivery;
    const { token, parts, sentSeconds } = this.#owner.send(content, flags !== 0);
    const { text, messages } = this.#face;
    invocation.afterReply(() => {
      messages.emit('MessageSent', parts, flags, token);
      text.emit('Sent', sentSeconds, Normal, content);
    });
    return token;
  }

  #find(id: number): Pending {
    const pending = this.#pending.get(id);
    if (!pending) throw BusError.telepathy('InvalidArgument', `there is no pending message ${id}`);
    return pending;
  }

  #contentOf(id: number, indexes: readonly number[]): Value<'a{uv}'> {
    const parts = toParts(id, this.#find(id), this.#target);
    const entries = indexes.map((index) => {
      const content = parts[index]?.['content'];
      if (!content) throw BusError.telepathy('InvalidArgument', `message ${id} has no part ${index}`);
      return [index, content] as const;
    });
    return new Map(entries);
  }

  #acknowledge(ids: readonly number[]): void {
    for (const id of ids) this.#find(id);
    const removed = ids.filter((id) => this.#pending.delete(id));
    if (removed.length > 0) this.#face.messages.emit('PendingMessagesRemoved', removed);
  }

  #discard(why: string): void {
    const count = this.unread.length;
    if (count > 0)
      log.cm.warn(`lost ${count} unread message${count > 1 ? 's' : ''} from ${this.#target.id}: ${why}`);
    this.#pending.clear();
  }

  #closed(): void {
    if (this.#connection.status !== 'connected') this.#discard('the account disconnected');
    if (this.#pending.size === 0) return this.#owner.ended();
    for (const [id, pending] of this.#pending) this.#pending.set(id, { ...pending, rescued: true });
    this.#face = this.#open(false);
    this.channel.announce();
  }
}

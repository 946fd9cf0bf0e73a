import { randomUUID } from 'node:crypto';
import { BusError, HandleType, toQualified, tp } from '../../spec/index.js';
import { log, messageOf } from '../../util/log.js';
import type { ChannelClass, Target } from '../channel-request.js';
import type { Connection } from '../connection.js';
import type { ProtocolFeature } from '../protocol.js';
import { Conversation } from './conversation.js';
import {
  pendingMessage,
  sentMessage,
  type Delivery,
  type IncomingMessage,
  type SentMessage,
} from './message.js';

// docs/limits.md says what happens past each.
const MAX_CHANNELS = 1000;
/** Fewer, so that a flood of strangers leaves the user room to write. */
const MAX_CHANNELS_FOR_INCOMING = 500;
const MAX_UNREAD_PER_CONTACT = 500;
const MAX_UNREAD = 5000;
const MAX_UNREAD_CHARACTERS = 8_000_000;
const MAX_TEXT_BYTES = 16_384;
const MAX_SENDING = 100;

const CLASSES: readonly ChannelClass[] = [
  {
    fixed: toQualified(tp.Channel, { ChannelType: tp.Text.name, TargetHandleType: HandleType.Contact }),
    allowed: [`${tp.Channel.name}.TargetHandle`, `${tp.Channel.name}.TargetID`],
  },
];

export interface TextsOptions {
  /**
   * Sends the user's message, and resolves with what became of it. To refuse it, throw a BusError at once;
   * a rejection is reported as a failure that may pass.
   */
  send(to: string, text: string): Promise<Delivery>;
}

/** @throws BusError InvalidArgument for a text that may not be sent. */
export function checkText(text: string): void {
  if (text === '' || Buffer.byteLength(text) > MAX_TEXT_BYTES)
    throw BusError.telepathy('InvalidArgument', `a message has 1 to ${MAX_TEXT_BYTES} bytes`);
}

function failureOf(error: unknown): Delivery {
  const name = error instanceof BusError ? error.errorName : undefined;
  return { status: 'TemporarilyFailed', reason: 'Unknown', error: name, message: messageOf(error) };
}

/** Gives a connection its one-to-one text channels. Make one in `createConnection`. */
export class Texts {
  static readonly feature: ProtocolFeature = { channelClasses: CLASSES };

  readonly #connection: Connection;
  readonly #options: TextsOptions;
  /** By the contact's identifier. */
  readonly #conversations = new Map<string, Conversation>();
  #sending = 0;

  constructor(connection: Connection, options: TextsOptions) {
    this.#connection = connection;
    this.#options = options;
    connection.requests.addManager({
      classes: CLASSES,
      find: ({ target }) => this.#conversations.get(target.id)?.channel,
      create: ({ target }) => {
        if (this.#conversations.has(target.id))
          throw BusError.telepathy('NotAvailable', `there is a text channel with ${target.id} already`);
        if (this.#conversations.size >= MAX_CHANNELS)
          throw BusError.telepathy('NotAvailable', `a connection has at most ${MAX_CHANNELS} text channels`);
        return this.#open(target, true).channel;
      },
    });
  }

  /**
   * Shows clients a message. Returns false if too many wait to be read: tell the sender to try later.
   * @throws BusError for a bad identifier, or when not connected.
   */
  receive(message: IncomingMessage): boolean {
    const { contacts } = this.#connection;
    this.#connection.requireConnected();
    const id = contacts.normalize(message.from);
    const known = this.#conversations.get(id);
    if (!this.#hasRoom(known, message.text)) {
      log.cm.debug(`a message from ${id} was refused: too many are unread`);
      return false;
    }
    const pending = pendingMessage(message);
    (known ?? this.#open({ handleType: HandleType.Contact, handle: contacts.ensure(id), id }, false)).add(
      pending,
    );
    return true;
  }

  #hasRoom(conversation: Conversation | undefined, text: string): boolean {
    const isFull = conversation
      ? conversation.unread.length >= MAX_UNREAD_PER_CONTACT
      : this.#conversations.size >= MAX_CHANNELS_FOR_INCOMING;
    if (isFull) return false;
    const unread = [...this.#conversations.values()].flatMap((each) => each.unread);
    const characters = unread.reduce((sum, { length }) => sum + length, text.length);
    return unread.length < MAX_UNREAD && characters <= MAX_UNREAD_CHARACTERS;
  }

  #open(target: Target, requested: boolean): Conversation {
    const conversation = new Conversation(this.#connection, target, requested, {
      send: (text, wantsSuccess) => this.#send(target, text, wantsSuccess),
      ended: () => void this.#conversations.delete(target.id),
    });
    this.#conversations.set(target.id, conversation);
    return conversation;
  }

  #send(target: Target, text: string, wantsSuccess: boolean): SentMessage {
    checkText(text);
    if (this.#sending >= MAX_SENDING)
      throw BusError.telepathy('ServiceBusy', `${MAX_SENDING} messages are on their way already`);
    const { selfHandle, selfId } = this.#connection;
    const sent = sentMessage({ handle: selfHandle, id: selfId }, randomUUID(), text);
    const outcome = this.#options.send(target.id, text).catch(failureOf);
    this.#sending++;
    void outcome.then((delivery) => {
      this.#sending--;
      if ('reason' in delivery) log.cm.debug(`a message to ${target.id} failed: ${delivery.message}`);
      if (this.#connection.status !== 'connected' || !(wantsSuccess || 'reason' in delivery)) return;
      // The user must learn of it even if the window has been closed meanwhile.
      (this.#conversations.get(target.id) ?? this.#open(target, false)).report(sent, delivery);
    });
    return sent;
  }
}

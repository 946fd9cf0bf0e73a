/** A D-Bus message. The body's values have the shapes that `Value` describes. */
export interface Message {
  readonly type: 'call' | 'return' | 'error' | 'signal';
  readonly serial: number;
  readonly replySerial?: number;
  readonly sender?: string;
  readonly destination?: string;
  readonly path?: string;
  readonly interface?: string;
  readonly member?: string;
  readonly errorName?: string;
  readonly noReply?: boolean;
  readonly signature: string;
  readonly body: readonly unknown[];
}

export type OutgoingMessage = Omit<Message, 'serial' | 'sender'>;

export interface WireListener {
  message(message: Message): void;
  /** The other end has gone. */
  lost(reason: string): void;
}

/** A link to a bus: a daemon's socket, or a `MemoryBus`. All else about a `Bus` is the same for both. */
export interface Wire {
  /** Where another process finds the same bus, if one can. */
  readonly address: string | undefined;
  /** Only on a bus that has no address: another link to it. */
  branch?(): Wire;
  /** It checks each message as it sends it, and throws a TypeError. Other wires are given a checked copy. */
  readonly checks?: boolean;
  listen(listener: WireListener): void;
  send(message: Message): void;
  /** Delivers what was sent, then ends. */
  close(): void;
}

export const DAEMON_NAME = 'org.freedesktop.DBus';
export const DAEMON_PATH = '/org/freedesktop/DBus';

/** In the order of their codes, which start at 1. */
export const MESSAGE_TYPES: readonly Message['type'][] = ['call', 'return', 'error', 'signal'];
export const NO_REPLY_EXPECTED = 1;
export const LITTLE_ENDIAN = 0x6c;

/** In the order of their codes, which start at 1. */
export const HEADER_FIELDS = [
  { name: 'path', signature: 'o' },
  { name: 'interface', signature: 's' },
  { name: 'member', signature: 's' },
  { name: 'errorName', signature: 's' },
  { name: 'replySerial', signature: 'u' },
  { name: 'destination', signature: 's' },
  { name: 'sender', signature: 's' },
  { name: 'signature', signature: 'g' },
] as const;

/** Whether the items of this array or dictionary are aligned to eight bytes. */
export function startsAtEight({ signature }: { readonly signature: string }): boolean {
  return 'xtd({'.includes(signature.charAt(1));
}

/** A copy with these fields changed. All such copies have one shape, which keeps the code that reads them fast. */
export function restamp(
  message: OutgoingMessage,
  serial: number,
  sender: string | undefined,
  body: readonly unknown[],
): Message {
  return {
    type: message.type,
    serial,
    replySerial: message.replySerial,
    sender,
    destination: message.destination,
    path: message.path,
    interface: message.interface,
    member: message.member,
    errorName: message.errorName,
    noReply: message.noReply,
    signature: message.signature,
    body,
  };
}

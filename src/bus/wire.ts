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

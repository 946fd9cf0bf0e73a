// dbus-next does the authentication and reads the byte format. Its `MessageBus` layer is left out: it cannot
// write integer keys, reorders replies and signals, and loads an XML parser and a native addon at start-up.
import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import { isText, parseSignature, parseType, type Type } from '../spec/signature.js';
import type { Variant } from '../spec/values.js';
import { log, messageOf } from '../util/log.js';
import { MESSAGE_TYPES, NO_REPLY_EXPECTED, type Message } from './wire.js';

type RawMessage = Omit<Message, 'type' | 'signature' | 'body'> & {
  type: number;
  flags: number;
  signature?: string;
  body?: unknown[];
};

interface RawType {
  type: string;
  child: RawType[];
}

interface RawStream {
  on(event: 'readable', drain: () => void): void;
  read(length: number): unknown;
}

const require = createRequire(import.meta.url);
const handshake = require('dbus-next/lib/handshake.js') as (
  socket: Socket,
  options: { authMethods: string[] },
  done: (error: unknown) => void,
) => void;
const { collapseSignature } = require('dbus-next/lib/signature.js') as {
  collapseSignature: (type: RawType) => string;
};
const { unmarshalMessages } = require('dbus-next/lib/message.js') as {
  unmarshalMessages: (stream: RawStream, deliver: (message: RawMessage) => void) => void;
};

function fromRaw(type: Type, raw: unknown): unknown {
  switch (type.kind) {
    case 'basic':
      return raw;
    case 'bytes':
      return Uint8Array.from(raw as Buffer);
    case 'array':
      return (raw as unknown[]).map((item) => fromRaw(type.item, item));
    case 'struct':
      return type.fields.map((field, index) => fromRaw(field, (raw as unknown[])[index]));
    case 'variant': {
      const [[rawType], [inner]] = raw as [[RawType], [unknown]];
      const signature = collapseSignature(rawType);
      return { signature, value: fromRaw(parseType(signature), inner) } satisfies Variant;
    }
    case 'dictionary': {
      const entries = (raw as [string, unknown][]).map(
        ([key, item]) => [key, fromRaw(type.item, item)] as const,
      );
      return isText(type.key) ? Object.fromEntries(entries) : new Map(entries);
    }
  }
}

export function authenticate(socket: Socket): Promise<void> {
  return new Promise((resolve, reject) => {
    handshake(socket, { authMethods: ['EXTERNAL', 'ANONYMOUS'] }, (error) => {
      if (error) reject(new Error('it refused our credentials'));
      else resolve();
    });
  });
}

/** Delivers the socket's messages. One that cannot be decoded is dropped, and the rest still come. */
export function decodeFrom(socket: Socket, deliver: (message: Message) => void): void {
  const survive = (drain: () => void): void => {
    for (;;) {
      try {
        return drain();
      } catch (error) {
        log.bus.warn(`dropped a D-Bus message: ${messageOf(error)}`);
      }
    }
  };
  const stream: RawStream = {
    on: (event, drain) => void socket.on(event, () => survive(drain)),
    read: (length): unknown => socket.read(length),
  };
  unmarshalMessages(stream, ({ type: code, flags, signature = '', body = [], ...header }) => {
    const type = MESSAGE_TYPES[code - 1];
    if (!type) return;
    const values = parseSignature(signature).map((each, index) => fromRaw(each, body[index]));
    deliver({ ...header, type, noReply: (flags & NO_REPLY_EXPECTED) !== 0, signature, body: values });
  });
}

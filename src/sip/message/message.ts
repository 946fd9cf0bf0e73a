import type { Headers } from './headers.js';
import type { NameAddress } from './name-address.js';
import type { Via } from './via.js';

/** What every message that was read has. */
export interface Message {
  /** For a response, the method of its request. */
  readonly method: string;
  readonly sequence: number;
  readonly callId: string;
  readonly from: NameAddress;
  readonly to: NameAddress;
  /** The top one. */
  readonly via: Via;
  readonly headers: Headers;
  readonly body: Buffer;
}

export interface Request extends Message {
  readonly uri: string;
}

export interface Response extends Message {
  readonly status: number;
  readonly reason: string;
}

/** Headers to send. A list gives one line for each item, and `undefined` gives none. */
export type Fields = Readonly<Record<string, string | number | readonly string[] | undefined>>;

export interface Body {
  readonly type: string;
  readonly text: string;
}

/** What the sender of a message adds to the headers that the stack writes. */
export interface Content {
  readonly headers?: Fields;
  readonly body?: Body;
}

/** Every message is written here, so no value, whoever chose it, can start a line of its own. */
export function formatMessage(startLine: string, headers: Fields, body?: Body): Buffer {
  const text = body?.text ?? '';
  const fields: Fields = {
    ...headers,
    'Content-Type': body?.type,
    'Content-Length': Buffer.byteLength(text),
  };
  const lines = Object.entries(fields).flatMap(([name, value]) =>
    [value ?? []].flat().map((item) => `${name}: ${item}`),
  );
  const head = [startLine, ...lines].map((line) => line.replace(/\p{Cc}/gu, ' '));
  return Buffer.from(`${head.join('\r\n')}\r\n\r\n${text}`);
}

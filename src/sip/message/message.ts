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
export interface MessageParts {
  readonly headers?: Fields;
  readonly body?: Body;
}

/** Every line is written here, so no value, whoever chose it, can start a line of its own. */
function formatLine(text: string): string {
  return `${text.replace(/\p{Cc}/gu, ' ')}\r\n`;
}

export function formatFields(headers: Fields = {}): string {
  let text = '';
  for (const name in headers) {
    const value = headers[name];
    if (typeof value === 'object') for (const item of value) text += formatLine(`${name}: ${item}`);
    else if (value !== undefined) text += formatLine(`${name}: ${value}`);
  }
  return text;
}

/** `first` is what `formatFields` has made of any headers that go before the others. */
export function formatMessage(startLine: string, headers?: Fields, body?: Body, first = ''): Buffer {
  const text = body?.text ?? '';
  const type = body ? formatLine(`Content-Type: ${body.type}`) : '';
  const head = `${formatLine(startLine)}${first}${formatFields(headers)}${type}`;
  return Buffer.from(`${head}Content-Length: ${Buffer.byteLength(text)}\r\n\r\n${text}`);
}

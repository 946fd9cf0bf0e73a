import { isUtf8 } from 'node:buffer';
import { MAX_MESSAGE_BYTES } from '../limits.js';
import { Headers } from './headers.js';
import type { Message, Request, Response } from './message.js';
import { parseNameAddress } from './name-address.js';
import { cut, Malformed, parseCount, TOKEN } from './syntax.js';
import { parseVia } from './via.js';

/** A message cut into its three parts, and not yet checked. */
export interface Parts {
  readonly startLine: string;
  readonly headers: Headers;
  /** Everything after the blank line. */
  readonly rest: Buffer;
}

/** Where the blank line that closes the headers ends, or -1. Bare line feeds are tolerated. */
export function endOfHead(bytes: Buffer, from = 0): number {
  for (let at = from; at < bytes.length; at++) {
    if (bytes[at] !== 0x0a) continue;
    const next = bytes[at + 1] === 0x0d ? at + 2 : at + 1;
    if (bytes[next] === 0x0a) return next + 1;
  }
  return -1;
}

export function splitMessage(bytes: Buffer): Parts {
  let start = 0;
  while (bytes[start] === 0x0d || bytes[start] === 0x0a) start++;
  const found = endOfHead(bytes, start);
  const end = found < 0 ? bytes.length : found;
  // Older gateways write a caller's name in Latin-1.
  const text = bytes.toString('utf8', 0, end);
  const head =
    text.includes('\ufffd') && !isUtf8(bytes.subarray(0, end)) ? bytes.toString('latin1', 0, end) : text;
  const [startLine, lines = ''] = cut(head.trim(), '\n');
  return { startLine: startLine.trim(), headers: new Headers(lines), rest: bytes.subarray(end) };
}

/** Whoever listens on the tap reads a message just before the stack does. */
let last: { readonly bytes: Buffer; readonly message: Request | Response } | undefined;

/** Throws {@link Malformed}. Bytes past Content-Length are ignored (RFC 3261 section 18.3). */
export function parseMessage(bytes: Buffer): Request | Response {
  if (last?.bytes !== bytes) last = { bytes, message: read(bytes) };
  return last.message;
}

function read(bytes: Buffer): Request | Response {
  if (bytes.length > MAX_MESSAGE_BYTES) throw new Malformed(`larger than ${MAX_MESSAGE_BYTES} bytes`);
  const { startLine, headers, rest } = splitMessage(bytes);
  const message = interpret(headers, rest);

  const [, status, reason = ''] = /^SIP\/2\.0 +([1-6]\d\d)(?: (.*))?$/is.exec(startLine) ?? [];
  if (status) return Object.assign(message, { status: Number(status), reason });

  const [, method, uri] = /^(\S+) +([a-z][a-z\d+.-]*:\S+) +SIP\/2\.0$/i.exec(startLine) ?? [];
  if (!uri) throw new Malformed('the first line is neither a request nor a status');
  if (method !== message.method) throw new Malformed('CSeq names another method');
  return Object.assign(message, { uri });
}

/** Throws {@link Malformed} when the header is there and is not one number. */
export function contentLength(headers: Headers): number | undefined {
  const text = headers.get('content-length');
  if (text === undefined) return undefined;
  const length = parseCount(text);
  if (length === undefined || headers.varies('content-length')) throw new Malformed('bad Content-Length');
  return length;
}

function interpret(headers: Headers, rest: Buffer): Message {
  if (headers.fault) throw headers.fault;
  const only = (name: string): string => {
    const value = headers.get(name);
    if (!value || headers.varies(name)) throw new Malformed(`expected one ${name} header`);
    return value;
  };
  const [digits, method = '', ...extra] = only('cseq').split(/\s+/);
  const sequence = parseCount(digits);
  if (sequence === undefined || !TOKEN.test(method) || extra.length > 0) throw new Malformed('bad CSeq');
  const length = contentLength(headers) ?? rest.length;
  if (length > rest.length) throw new Malformed('the body is shorter than Content-Length');
  return {
    method,
    sequence,
    callId: only('call-id'),
    from: parseNameAddress(only('from')),
    to: parseNameAddress(only('to')),
    via: parseVia(headers.list('via')[0] ?? ''),
    headers,
    body: rest.subarray(0, length),
  };
}

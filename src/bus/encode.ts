// The D-Bus wire format, little-endian ("Message Protocol" in the D-Bus specification). dbus-next's writer makes
// some twenty closures for each container, all in V8's old generation: 100 KB of garbage for one call's set-up.
import { isText, parseSignature, parseType, type Type } from '../spec/signature.js';
import type { Variant } from '../spec/values.js';
import { MESSAGE_TYPES, NO_REPLY_EXPECTED, type Message } from './wire.js';

const LITTLE_ENDIAN = 0x6c;
const PROTOCOL_VERSION = 1;
const BODY_LENGTH_AT = 4;
const FIXED_HEADER = parseSignature('yyyyuua(yv)');

/** In the order of their codes, which start at 1. */
const HEADER_FIELDS = [
  ['path', 'o'],
  ['interface', 's'],
  ['member', 's'],
  ['errorName', 's'],
  ['replySerial', 'u'],
  ['destination', 's'],
  ['sender', 's'],
  ['signature', 'g'],
] as const;

type Write = (bytes: Buffer, value: never, at: number) => unknown;

/** Each is aligned to its size. */
const NUMBERS: Readonly<Record<string, readonly [size: number, write: Write]>> = {
  y: [1, (bytes, value, at) => bytes.writeUInt8(value, at)],
  n: [2, (bytes, value, at) => bytes.writeInt16LE(value, at)],
  q: [2, (bytes, value, at) => bytes.writeUInt16LE(value, at)],
  b: [4, (bytes, value, at) => bytes.writeUInt32LE(Number(value), at)],
  i: [4, (bytes, value, at) => bytes.writeInt32LE(value, at)],
  u: [4, (bytes, value, at) => bytes.writeUInt32LE(value, at)],
  x: [8, (bytes, value, at) => bytes.writeBigInt64LE(value, at)],
  t: [8, (bytes, value, at) => bytes.writeBigUInt64LE(value, at)],
  d: [8, (bytes, value, at) => bytes.writeDoubleLE(value, at)],
};

class Writer {
  bytes = Buffer.allocUnsafe(512);
  length = 0;

  align(size: number): void {
    for (let at = this.#take(-this.length & (size - 1)); at < this.length; at++) this.bytes[at] = 0;
  }

  values(types: readonly Type[], values: readonly unknown[]): void {
    types.forEach((type, index) => this.#value(type, values[index]));
  }

  #value(type: Type, value: unknown): void {
    switch (type.kind) {
      case 'basic':
        return this.#basic(type.signature, value);
      case 'bytes':
        return this.#array(type, () => (value as Uint8Array).forEach((byte) => this.#basic('y', byte)));
      case 'array':
        return this.#array(type, () => (value as unknown[]).forEach((item) => this.#value(type.item, item)));
      case 'struct':
        return this.#struct(type.fields, value as unknown[]);
      case 'variant': {
        const { signature, value: inner } = value as Variant;
        this.#basic('g', signature);
        return this.#value(parseType(signature), inner);
      }
      case 'dictionary': {
        const entries = isText(type.key)
          ? Object.entries(value as object)
          : [...(value as Map<unknown, unknown>)];
        return this.#array(type, () =>
          entries.forEach((entry) => this.#struct([type.key, type.item], entry)),
        );
      }
    }
  }

  #basic(code: string, value: unknown): void {
    const number = NUMBERS[code];
    if (!number) return this.#text(code === 'g' ? 'y' : 'u', value as string);
    const [size, write] = number;
    this.align(size);
    const at = this.#take(size);
    write(this.bytes, value as never, at);
  }

  #text(lengthCode: string, text: string): void {
    const size = Buffer.byteLength(text);
    this.#basic(lengthCode, size);
    const at = this.#take(size);
    this.bytes.write(text, at);
    this.#basic('y', 0);
  }

  #struct(types: readonly Type[], values: readonly unknown[]): void {
    this.align(8);
    this.values(types, values);
  }

  /** The padding before the first item is there even with no items, and is not part of the length. */
  #array({ signature }: Type, writeItems: () => void): void {
    this.#basic('u', 0);
    const lengthAt = this.length - 4;
    if (/^a[xtd({]/.test(signature)) this.align(8);
    const start = this.length;
    writeItems();
    this.bytes.writeUInt32LE(this.length - start, lengthAt);
  }

  /** Returns where `size` more bytes start. It may replace `bytes`. */
  #take(size: number): number {
    const at = this.length;
    this.length += size;
    if (this.length > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * this.length);
    return at;
  }
}

/** The message must have passed `conformMessage`. */
export function encode(message: Message): Buffer {
  const fields = HEADER_FIELDS.flatMap(([name, signature], index) =>
    message[name] ? [[index + 1, { signature, value: message[name] }]] : [],
  );
  const [code, flags] = [MESSAGE_TYPES.indexOf(message.type) + 1, message.noReply ? NO_REPLY_EXPECTED : 0];
  const writer = new Writer();
  writer.values(FIXED_HEADER, [LITTLE_ENDIAN, code, flags, PROTOCOL_VERSION, 0, message.serial, fields]);
  writer.align(8);
  const bodyAt = writer.length;
  writer.values(parseSignature(message.signature), message.body);
  writer.bytes.writeUInt32LE(writer.length - bodyAt, BODY_LENGTH_AT);
  return writer.bytes.subarray(0, writer.length);
}

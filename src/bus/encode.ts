// Writes the D-Bus wire format, little-endian ("Message Protocol" in the D-Bus specification).
import { isText, parseType, type Type } from '../spec/signature.js';
import type { Variant } from '../spec/values.js';
import { checkHeader, checkValue, withoutNul } from './conform.js';
import {
  HEADER_FIELDS,
  LITTLE_ENDIAN,
  MESSAGE_TYPES,
  NO_REPLY_EXPECTED,
  startsAtEight,
  type Message,
} from './wire.js';

const PROTOCOL_VERSION = 1;
/** UTF-8 takes no more for one of JavaScript's characters. */
const MAX_BYTES_A_CHARACTER = 3;

class Writer {
  bytes = Buffer.allocUnsafe(1024);
  length = 0;

  align(size: number): void {
    const start = this.#take(-this.length & (size - 1));
    for (let at = start; at < this.length; at++) this.bytes[at] = 0;
  }

  byte(value: number): void {
    const at = this.#take(1);
    this.bytes[at] = value;
  }

  /** Returns where it is. */
  word(value: number): number {
    const at = this.#takeAligned(4);
    this.bytes.writeUInt32LE(value, at);
    return at;
  }

  values(types: readonly Type[], values: readonly unknown[]): void {
    for (let at = 0; at < types.length; at++) this.#value(types[at] as Type, values[at]);
  }

  basic(code: string, value: unknown): void {
    if (code === 's' || code === 'o') return this.#text(withoutNul(value as string));
    if (code === 'u' || code === 'i' || code === 'b') return void this.word(Number(value) >>> 0);
    if (code === 'g') return this.#signature(value as string);
    if (code === 'y') return this.byte(value as number);
    const at = this.#takeAligned(code === 'n' || code === 'q' ? 2 : 8);
    if (code === 'd') this.bytes.writeDoubleLE(value as number, at);
    else if (typeof value === 'bigint') this.bytes.writeBigUInt64LE(BigInt.asUintN(64, value), at);
    else this.bytes.writeUInt16LE((value as number) & 0xffff, at);
  }

  #value(type: Type, value: unknown): void {
    checkValue(type, value);
    if (type.kind === 'basic') return this.basic(type.signature, value);
    if (type.kind === 'variant') {
      const { signature, value: inner } = value as Variant;
      const innerType = parseType(signature);
      this.#signature(signature);
      return this.#value(innerType, inner);
    }
    if (type.kind === 'struct') {
      this.align(8);
      return this.values(type.fields, value as unknown[]);
    }
    // The padding before the first item is there even with no items, and is not part of the length.
    const lengthAt = this.word(0);
    if (startsAtEight(type)) this.align(8);
    const start = this.length;
    if (type.kind === 'dictionary') this.#entries(type.key, type.item, value);
    else if (type.kind === 'array') for (const item of value as unknown[]) this.#value(type.item, item);
    else for (const byte of value as Uint8Array) this.byte(byte);
    this.bytes.writeUInt32LE(this.length - start, lengthAt);
  }

  #entries(keyType: Type, itemType: Type, dictionary: unknown): void {
    const write = (item: unknown, key: unknown): void => {
      this.align(8);
      this.#value(keyType, key);
      this.#value(itemType, item);
    };
    if (!isText(keyType)) return (dictionary as Map<unknown, unknown>).forEach(write);
    const entries = dictionary as Record<string, unknown>;
    for (const key in entries) write(entries[key], key);
  }

  #text(text: string): void {
    const lengthAt = this.word(0);
    const start = this.#take(MAX_BYTES_A_CHARACTER * text.length);
    const size = this.bytes.write(text, start);
    this.bytes.writeUInt32LE(size, lengthAt);
    this.length = start + size;
    this.byte(0);
  }

  #signature(text: string): void {
    this.byte(text.length);
    for (let at = 0; at < text.length; at++) this.byte(text.charCodeAt(at));
    this.byte(0);
  }

  #takeAligned(size: number): number {
    this.align(size);
    return this.#take(size);
  }

  /** Returns where `size` more bytes start. It may replace `bytes`. */
  #take(size: number): number {
    const at = this.length;
    this.length += size;
    if (this.length > this.bytes.length) {
      const larger = Buffer.allocUnsafe(2 * this.length);
      this.bytes.copy(larger, 0, 0, at);
      this.bytes = larger;
    }
    return at;
  }
}

/** @throws TypeError for a value that does not have its type. */
export function encode(message: Message): Buffer {
  const types = checkHeader(message);
  const writer = new Writer();
  writer.byte(LITTLE_ENDIAN);
  writer.byte(MESSAGE_TYPES.indexOf(message.type) + 1);
  writer.byte(message.noReply ? NO_REPLY_EXPECTED : 0);
  writer.byte(PROTOCOL_VERSION);
  const bodyLengthAt = writer.word(0);
  writer.word(message.serial);
  const fieldsLengthAt = writer.word(0);
  const fieldsAt = writer.length;
  HEADER_FIELDS.forEach(({ name, signature }, index) => {
    if (!message[name]) return;
    writer.align(8);
    writer.byte(index + 1);
    writer.basic('g', signature);
    writer.basic(signature, message[name]);
  });
  writer.bytes.writeUInt32LE(writer.length - fieldsAt, fieldsLengthAt);
  writer.align(8);
  const bodyAt = writer.length;
  writer.values(types, message.body);
  writer.bytes.writeUInt32LE(writer.length - bodyAt, bodyLengthAt);
  return writer.bytes.subarray(0, writer.length);
}

// A bus daemon drops a client that sends one malformed value, so everything is checked before it leaves.
import { isText, parseSignature, parseType, type Type } from '../spec/signature.js';
import type { Variant } from '../spec/values.js';
import type { OutgoingMessage } from './wire.js';

const OBJECT_PATH = /^\/$|^(?:\/\w+)+$/;
const BUS_NAME = /^:[\w-]+(?:\.[\w-]+)+$|^[A-Za-z_-][\w-]*(?:\.[A-Za-z_-][\w-]*)+$/;
const INTERFACE_NAME = /^[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)+$/;
const MAX_NAME_LENGTH = 255;

export const isObjectPath = (text: string): boolean => OBJECT_PATH.test(text);
export const isBusName = (text: string): boolean => text.length <= MAX_NAME_LENGTH && BUS_NAME.test(text);
/** Error names follow this rule too. */
export const isInterfaceName = (text: string): boolean =>
  text.length <= MAX_NAME_LENGTH && INTERFACE_NAME.test(text);

function isWithin(value: unknown, min: number, max: number): boolean {
  return Number.isInteger(value) && (value as number) >= min && (value as number) <= max;
}

function fitsBasic(code: string, value: unknown): boolean {
  switch (code) {
    case 's':
      return typeof value === 'string';
    case 'u':
      return isWithin(value, 0, 0xffffffff);
    case 'b':
      return typeof value === 'boolean';
    case 'o':
      return typeof value === 'string' && isObjectPath(value);
    case 'y':
      return isWithin(value, 0, 0xff);
    case 'n':
      return isWithin(value, -0x8000, 0x7fff);
    case 'q':
      return isWithin(value, 0, 0xffff);
    case 'i':
      return isWithin(value, -0x80000000, 0x7fffffff);
    case 'x':
      return typeof value === 'bigint' && value === BigInt.asIntN(64, value);
    case 't':
      return typeof value === 'bigint' && value === BigInt.asUintN(64, value);
    case 'd':
      return Number.isFinite(value);
    default:
      return typeof value === 'string' && parseSignature(value).length >= 0;
  }
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Map);
}

function fits(type: Type, value: unknown): boolean {
  switch (type.kind) {
    case 'basic':
      return fitsBasic(type.signature, value);
    case 'variant':
      return isObject(value) && typeof value['signature'] === 'string';
    case 'array':
      return Array.isArray(value);
    case 'struct':
      return Array.isArray(value) && value.length === type.fields.length;
    case 'dictionary':
      return isText(type.key) ? isObject(value) : value instanceof Map;
    case 'bytes':
      return value instanceof Uint8Array;
  }
}

/** Checks a value, but not those inside it. @throws TypeError */
export function checkValue(type: Type, value: unknown): void {
  if (fits(type, value)) return;
  // Text and containers may hold passwords, so only numbers are shown.
  const got = typeof value === 'number' ? String(value) : `a value of type ${typeof value}`;
  throw new TypeError(`expected D-Bus type "${type.signature}", got ${got} that does not fit`);
}

/** D-Bus text cannot hold NUL, but text from a network peer may. */
export function withoutNul(text: string): string {
  return text.includes('\0') ? text.replaceAll('\0', '\ufffd') : text;
}

/** Adds an entry to a dictionary whose keys are text, which a peer may have chosen. */
export function putEntry(dictionary: Record<string, unknown>, key: string, value: unknown): void {
  if (key !== '__proto__') dictionary[key] = value;
  else
    Object.defineProperty(dictionary, key, { value, enumerable: true, writable: true, configurable: true });
}

function copyAll(types: readonly Type[], values: readonly unknown[]): unknown[] {
  const copies = values.slice();
  for (let at = 0; at < copies.length; at++) copies[at] = copy(types[at] as Type, values[at]);
  return copies;
}

function copy(type: Type, value: unknown): unknown {
  checkValue(type, value);
  switch (type.kind) {
    case 'basic':
      return type.signature === 's' ? withoutNul(value as string) : value;
    case 'variant': {
      const { signature, value: inner } = value as Variant;
      return { signature, value: copy(parseType(signature), inner) } satisfies Variant;
    }
    case 'array': {
      const items = (value as unknown[]).slice();
      for (let at = 0; at < items.length; at++) items[at] = copy(type.item, items[at]);
      return items;
    }
    case 'struct':
      return copyAll(type.fields, value as unknown[]);
    case 'dictionary':
      return isText(type.key)
        ? copyObject(type.key, type.item, value as Record<string, unknown>)
        : copyMap(type.key, type.item, value as Map<unknown, unknown>);
    case 'bytes':
      return Uint8Array.from(value as Uint8Array);
  }
}

function copyObject(keyType: Type, itemType: Type, given: Record<string, unknown>): object {
  const entries: Record<string, unknown> = {};
  for (const key in given) putEntry(entries, copy(keyType, key) as string, copy(itemType, given[key]));
  return entries;
}

function copyMap(keyType: Type, itemType: Type, given: Map<unknown, unknown>): object {
  const entries = new Map<unknown, unknown>();
  given.forEach((item, key) => entries.set(copy(keyType, key), copy(itemType, item)));
  return entries;
}

/** Checks the names and the number of arguments, and gives the types of those. @throws TypeError */
export function checkHeader({ destination, path, signature, body }: OutgoingMessage): readonly Type[] {
  if (destination !== undefined && !isBusName(destination))
    throw new TypeError(`"${destination}" is not a bus name`);
  if (path !== undefined && !isObjectPath(path)) throw new TypeError(`"${path}" is not an object path`);
  const types = parseSignature(signature);
  if (!Array.isArray(body) || body.length !== types.length)
    throw new TypeError(`expected arguments of type "${signature}", got ${body.length} arguments`);
  return types;
}

/** A checked copy of the message's body, which its sender can no longer change. @throws TypeError */
export function conformBody(message: OutgoingMessage): unknown[] {
  return copyAll(checkHeader(message), message.body);
}

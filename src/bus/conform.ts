// A bus daemon drops a client that sends one malformed value, so everything is checked before it leaves.
import { isText, parseSignature, parseType, type Type } from '../spec/signature.js';
import type { Variant } from '../spec/values.js';
import type { OutgoingMessage } from './wire.js';

const OBJECT_PATH = /^\/$|^(\/\w+)+$/;
const BUS_NAME = /^:[\w-]+(\.[\w-]+)+$|^[A-Za-z_-][\w-]*(\.[A-Za-z_-][\w-]*)+$/;
const INTERFACE_NAME = /^[A-Za-z_]\w*(\.[A-Za-z_]\w*)+$/;
const MAX_NAME_LENGTH = 255;

export const isObjectPath = (text: string): boolean => OBJECT_PATH.test(text);
export const isBusName = (text: string): boolean => text.length <= MAX_NAME_LENGTH && BUS_NAME.test(text);
/** Error names follow this rule too. */
export const isInterfaceName = (text: string): boolean =>
  text.length <= MAX_NAME_LENGTH && INTERFACE_NAME.test(text);

const integer =
  (min: number, max: number) =>
  (value: unknown): boolean =>
    typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max;

const BASIC: Readonly<Record<string, (value: unknown) => boolean>> = {
  y: integer(0, 0xff),
  n: integer(-0x8000, 0x7fff),
  q: integer(0, 0xffff),
  i: integer(-0x80000000, 0x7fffffff),
  u: integer(0, 0xffffffff),
  x: (value) => typeof value === 'bigint' && value === BigInt.asIntN(64, value),
  t: (value) => typeof value === 'bigint' && value === BigInt.asUintN(64, value),
  d: (value) => Number.isFinite(value),
  b: (value) => typeof value === 'boolean',
  s: (value) => typeof value === 'string',
  o: (value) => typeof value === 'string' && isObjectPath(value),
  g: (value) => typeof value === 'string' && parseSignature(value).length >= 0,
};

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !(value instanceof Map) && !Array.isArray(value);
}

function conformAll(types: readonly Type[], values: unknown): unknown[] | undefined {
  if (!Array.isArray(values) || values.length !== types.length) return undefined;
  return types.map((type, index) => conform(type, values[index]));
}

/** A copy of the value, or undefined if it does not have the type. */
function copy(type: Type, value: unknown): unknown {
  switch (type.kind) {
    case 'basic':
      if (!BASIC[type.signature]?.(value)) return undefined;
      // D-Bus text cannot hold NUL, but text from a network peer may.
      return typeof value === 'string' ? value.replaceAll('\0', '\ufffd') : value;
    case 'bytes':
      return value instanceof Uint8Array ? Uint8Array.from(value) : undefined;
    case 'array':
      return Array.isArray(value) ? value.map((item) => conform(type.item, item)) : undefined;
    case 'struct':
      return conformAll(type.fields, value);
    case 'variant': {
      if (!isObject(value) || typeof value['signature'] !== 'string') return undefined;
      const { signature } = value;
      return { signature, value: conform(parseType(signature), value['value']) } satisfies Variant;
    }
    case 'dictionary': {
      const entry = ([key, item]: [unknown, unknown]): [unknown, unknown] => [
        conform(type.key, key),
        conform(type.item, item),
      ];
      if (isText(type.key))
        return isObject(value) ? Object.fromEntries(Object.entries(value).map(entry)) : undefined;
      return value instanceof Map ? new Map([...(value as Map<unknown, unknown>)].map(entry)) : undefined;
    }
  }
}

function conform(type: Type, value: unknown): unknown {
  const result = copy(type, value);
  if (result !== undefined) return result;
  // Text and containers may hold passwords, so only numbers are shown.
  const got = typeof value === 'number' ? String(value) : `a value of type ${typeof value}`;
  throw new TypeError(`expected D-Bus type "${type.signature}", got ${got} that does not fit`);
}

/** Returns the message with a checked copy of its body. @throws TypeError */
export function conformMessage(message: OutgoingMessage): OutgoingMessage {
  const { destination, path, signature } = message;
  if (destination !== undefined && !isBusName(destination))
    throw new TypeError(`"${destination}" is not a bus name`);
  if (path !== undefined && !isObjectPath(path)) throw new TypeError(`"${path}" is not an object path`);
  const body = conformAll(parseSignature(signature), message.body);
  if (!body)
    throw new TypeError(`expected arguments of type "${signature}", got ${message.body.length} arguments`);
  return { ...message, body };
}

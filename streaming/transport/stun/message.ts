// A STUN message (RFC 8489 section 5).
//
//   0                   1                   2                   3
//  +---+---------------------------+-------------------------------+
//  |0 0|     method and class      |    length of the attributes   |
//  +---+---------------------------+-------------------------------+
//  |                         magic cookie                          |
//  |                   transaction ID (12 bytes)                   |
//  +-------------------------------+-------------------------------+
//  |        attribute type         |      length of its value      |
//  |            value, padded to a multiple of 4 bytes ...         |
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { readAttribute, writeAttributes, type Attributes } from './attributes.js';
import { COOKIE, COOKIE_OFFSET, HEADER_BYTES, ID_OFFSET, isStun, LENGTH_OFFSET, padded } from './header.js';

export const Method = { Binding: 1, Allocate: 3, Refresh: 4, ChannelBind: 9 } as const;
export const Class = { Request: 0x000, Indication: 0x010, Success: 0x100, Error: 0x110 } as const;

const INTEGRITY = 0x0008;
const INTEGRITY_BYTES = 20;
const FINGERPRINT = 0x8028;
const FINGERPRINT_BYTES = 4;
const FINGERPRINT_MASK = 0x5354554e;
const ATTRIBUTE_HEADER_BYTES = 4;

export interface StunMessage {
  readonly method: number;
  readonly class: number;
  readonly id: Buffer;
  readonly attributes: Attributes;
}

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

function fingerprint(message: Buffer, end: number): number {
  let crc = -1;
  for (let at = 0; at < end; at++) crc = (crc >>> 8) ^ (CRC_TABLE[(crc ^ (message[at] ?? 0)) & 0xff] ?? 0);
  return ~crc ^ FINGERPRINT_MASK;
}

/** Signs what precedes `end`, as if MESSAGE-INTEGRITY were the last attribute (section 14.5). */
function integrity(message: Buffer, end: number, key: Buffer): Buffer {
  const signed = Buffer.from(message.subarray(0, end));
  signed.writeUInt16BE(end + ATTRIBUTE_HEADER_BYTES + INTEGRITY_BYTES - HEADER_BYTES, LENGTH_OFFSET);
  return createHmac('sha1', key).update(signed).digest();
}

/** A message with a new transaction ID. */
export function createMessage(
  method: number,
  attributes: Attributes = {},
  kind: number = Class.Request,
): StunMessage {
  return { method, class: kind, id: randomBytes(HEADER_BYTES - ID_OFFSET), attributes };
}

/** With a key, the message is signed and gets the FINGERPRINT that ICE requires. */
export function encode(message: StunMessage, key?: Buffer): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeUInt16BE(message.method | message.class);
  header.writeUInt32BE(COOKIE, COOKIE_OFFSET);
  header.set(message.id, ID_OFFSET);
  const attributes = writeAttributes(message.attributes, header.subarray(COOKIE_OFFSET));
  if (key)
    attributes.push(
      [INTEGRITY, Buffer.alloc(INTEGRITY_BYTES)],
      [FINGERPRINT, Buffer.alloc(FINGERPRINT_BYTES)],
    );
  const length = attributes.reduce(
    (sum, [, value]) => sum + ATTRIBUTE_HEADER_BYTES + padded(value.length),
    0,
  );
  const bytes = Buffer.concat([header], HEADER_BYTES + length);
  bytes.writeUInt16BE(length, LENGTH_OFFSET);
  let at = HEADER_BYTES;
  for (const [type, value] of attributes) {
    bytes.writeUInt16BE(type, at);
    const start = bytes.writeUInt16BE(value.length, at + LENGTH_OFFSET);
    if (type === FINGERPRINT) bytes.writeInt32BE(fingerprint(bytes, at), start);
    else bytes.set(key && type === INTEGRITY ? integrity(bytes, at, key) : value, start);
    at = start + padded(value.length);
  }
  return bytes;
}

/** Undefined for what is malformed or, when a key is given, not signed with it. */
export function decode(datagram: Buffer, key?: Buffer): StunMessage | undefined {
  if (!isStun(datagram) || datagram.readUInt16BE(LENGTH_OFFSET) !== datagram.length - HEADER_BYTES)
    return undefined;
  const type = datagram.readUInt16BE();
  const id = datagram.subarray(ID_OFFSET, HEADER_BYTES);
  const message: StunMessage = { method: type & ~Class.Error, class: type & Class.Error, id, attributes: {} };
  const mask = datagram.subarray(COOKIE_OFFSET, HEADER_BYTES);
  for (let at = HEADER_BYTES; at + ATTRIBUTE_HEADER_BYTES <= datagram.length;) {
    const start = at + ATTRIBUTE_HEADER_BYTES;
    const length = datagram.readUInt16BE(at + LENGTH_OFFSET);
    if (start + length > datagram.length) return undefined;
    const value = datagram.subarray(start, start + length);
    // What follows the signature could have been added by anyone, and is not read.
    if (key && datagram.readUInt16BE(at) === INTEGRITY)
      return length === INTEGRITY_BYTES && timingSafeEqual(value, integrity(datagram, at, key))
        ? message
        : undefined;
    readAttribute(message.attributes, datagram.readUInt16BE(at), value, mask);
    at = start + padded(length);
  }
  return key ? undefined : message;
}

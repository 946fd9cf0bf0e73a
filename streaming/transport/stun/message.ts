// STUN messages (RFC 8489): werift's codec, with types for the attributes that are read here.
import type { Message } from 'werift';
import type { Address } from '../../../src/util/media.js';
import { canonicalIp } from '../udp/address.js';
import { weriftModule } from './werift.js';

const codec = weriftModule<'Message' | 'parseMessage'>('ice-server/src/stun/message.js');

export type { Message };
export const { classes, methods } = weriftModule<'classes' | 'methods'>('ice-server/src/stun/const.js');

const HEADER_BYTES = 20;
const MESSAGE_INTEGRITY = 0x0008;

type AddressName = 'MAPPED-ADDRESS' | 'XOR-MAPPED-ADDRESS' | 'XOR-PEER-ADDRESS' | 'XOR-RELAYED-ADDRESS';

interface Attributes extends Record<AddressName, readonly [host: string, port: number]> {
  'CHANNEL-NUMBER': number;
  DATA: Buffer;
  'ERROR-CODE': readonly [code: number, reason: string];
  'ICE-CONTROLLED': bigint;
  'ICE-CONTROLLING': bigint;
  LIFETIME: number;
  NONCE: Buffer;
  PRIORITY: number;
  REALM: string;
  'REQUESTED-ADDRESS-FAMILY': number;
  'REQUESTED-TRANSPORT': number;
  'USE-CANDIDATE': null;
  USERNAME: string;
}

export type MessageAttributes = Partial<Attributes>;

export function createMessage(
  method: Message['messageMethod'],
  kind: Message['messageClass'],
  attributes: MessageAttributes = {},
  transactionId?: Buffer,
): Message {
  const message = new codec.Message(method, kind, transactionId);
  for (const [name, value] of Object.entries(attributes))
    message.setAttribute(name as keyof Attributes, value);
  return message;
}

/** The message's bytes, signed if there is a key. */
export function encode(message: Message, key?: Buffer): Buffer {
  return (key ? message.addMessageIntegrity(key).addFingerprint() : message).bytes;
}

/** Cuts off what follows MESSAGE-INTEGRITY, which anyone could have added (RFC 8489 section 14.5). */
function signedPart(datagram: Buffer): Buffer {
  for (let at = HEADER_BYTES; at + 4 <= datagram.length;) {
    const type = datagram.readUInt16BE(at);
    at += 4 + Math.ceil(datagram.readUInt16BE(at + 2) / 4) * 4;
    if (type !== MESSAGE_INTEGRITY || at >= datagram.length) continue;
    const signed = Buffer.from(datagram.subarray(0, at));
    signed.writeUInt16BE(at - HEADER_BYTES, 2);
    return signed;
  }
  return datagram;
}

/** Undefined for what is malformed or, when a key is given, not signed with it. */
export function decode(datagram: Buffer, key?: Buffer): Message | undefined {
  return codec.parseMessage(key ? signedPart(datagram) : datagram, key);
}

export function attribute<Name extends keyof Attributes>(
  message: Message,
  name: Name,
): Attributes[Name] | undefined {
  return message.getAttributeValue(name) as Attributes[Name] | undefined;
}

export function addressAttribute(message: Message, name: AddressName): Address | undefined {
  const value = attribute(message, name);
  const host = value && canonicalIp(value[0]);
  return value && host ? { host, port: value[1] } : undefined;
}

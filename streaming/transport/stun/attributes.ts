// The STUN attributes that ICE and TURN need: RFC 8489 section 14, RFC 8445 section 16.1, RFC 8656 section 18.
import type { Address } from '../../../src/model/media.js';
import { ipFromBytes, ipToBytes } from '../udp/address.js';

export interface Attributes {
  mappedAddress?: Address;
  username?: string;
  /** The code and its reason phrase. */
  error?: readonly [number, string];
  /** The channel number in the upper half. */
  channel?: number;
  lifetimeS?: number;
  peerAddress?: Address;
  data?: Buffer;
  realm?: string;
  nonce?: Buffer;
  relayedAddress?: Address;
  /** The family in the top byte. */
  requestedFamily?: number;
  /** The IP protocol number in the top byte. */
  requestedTransport?: number;
  xorMappedAddress?: Address;
  priority?: number;
  useCandidate?: true;
  /** The tie-breaker. */
  controlled?: bigint;
  controlling?: bigint;
}

/** `mask` is the magic cookie and the transaction ID. `read` gives nothing for a value that is malformed. */
interface Format<Value> {
  read(bytes: Buffer, mask: Buffer): Value | undefined;
  write(value: Value, mask: Buffer): Buffer;
}

const opaque: Format<Buffer> = { read: (bytes) => bytes, write: (value) => value };
const text: Format<string> = { read: (bytes) => bytes.toString(), write: (value) => Buffer.from(value) };
const flag: Format<true> = { read: () => true, write: () => Buffer.of() };

const u32: Format<number> = {
  read: (bytes) => (bytes.length === 4 ? bytes.readUInt32BE() : undefined),
  write: (value) => Buffer.of(value >>> 24, value >>> 16, value >>> 8, value),
};

const u64: Format<bigint> = {
  read: (bytes) => (bytes.length === 8 ? bytes.readBigUInt64BE() : undefined),
  write: (value) => Buffer.from(value.toString(16).padStart(16, '0'), 'hex'),
};

const error: Format<readonly [number, string]> = {
  read: (bytes) =>
    bytes.length < 4
      ? undefined
      : [(bytes.readUInt8(2) & 7) * 100 + (bytes.readUInt8(3) % 100), bytes.toString('utf8', 4)],
  write: ([code, reason]) => Buffer.of(0, 0, Math.floor(code / 100), code % 100, ...Buffer.from(reason)),
};

/** A zero, the family (1 or 2), the port, and 4 or 16 bytes of address. */
const address: Format<Address> = {
  read: (bytes) =>
    bytes.length === (bytes[1] === 1 ? 8 : 20)
      ? { host: ipFromBytes(bytes.subarray(4)), port: bytes.readUInt16BE(2) }
      : undefined,
  write({ host, port }) {
    const ip = ipToBytes(host);
    return Buffer.of(0, ip.length === 4 ? 1 : 2, port >> 8, port, ...ip);
  },
};

/** Masks the port and the address, each from the start of the mask. */
function xor(bytes: Buffer, mask: Buffer): Buffer {
  return Buffer.from(bytes.map((byte, at) => (at < 2 ? byte : byte ^ (mask[at < 4 ? at - 2 : at - 4] ?? 0))));
}

const xorAddress: Format<Address> = {
  read: (bytes, mask) => address.read(xor(bytes, mask), mask),
  write: (value, mask) => xor(address.write(value, mask), mask),
};

const FORMATS: { [Name in keyof Attributes]-?: [type: number, Format<NonNullable<Attributes[Name]>>] } = {
  mappedAddress: [0x0001, address],
  username: [0x0006, text],
  error: [0x0009, error],
  channel: [0x000c, u32],
  lifetimeS: [0x000d, u32],
  peerAddress: [0x0012, xorAddress],
  data: [0x0013, opaque],
  realm: [0x0014, text],
  nonce: [0x0015, opaque],
  relayedAddress: [0x0016, xorAddress],
  requestedFamily: [0x0017, u32],
  requestedTransport: [0x0019, u32],
  xorMappedAddress: [0x0020, xorAddress],
  priority: [0x0024, u32],
  useCandidate: [0x0025, flag],
  controlled: [0x8029, u64],
  controlling: [0x802a, u64],
};

const NAMES = new Map(Object.entries(FORMATS).map(([name, [type]]) => [type, name as keyof Attributes]));

/** Reads one attribute into `attributes`. Unknown ones, malformed ones and repeats are left out. */
export function readAttribute(attributes: Attributes, type: number, bytes: Buffer, mask: Buffer): void {
  const name = NAMES.get(type);
  if (name) (attributes as Record<string, unknown>)[name] ??= FORMATS[name][1].read(bytes, mask);
}

export function writeAttributes(attributes: Attributes, mask: Buffer): [type: number, bytes: Buffer][] {
  return Object.entries<unknown>({ ...attributes })
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => {
      const [type, format]: [number, Format<unknown>] = FORMATS[name as keyof Attributes];
      return [type, format.write(value, mask)];
    });
}

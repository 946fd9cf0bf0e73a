// Addresses as Linux has them, in the kernel's memory: see assembly/sockets/address.ts.
import type { Address } from '../../src/model/media.js';
import { reserve } from '../kernel/block.js';
import { heap } from '../kernel/kernel.js';
import { loadLibc } from './libc.js';

export const AF_INET = 2;
export const AF_INET6 = 10;
export const ADDRESS_BYTES = 28;

const PORT_AT = 2;
const SCOPE_AT = 24;
const TEXT_BYTES = 64;

const text = reserve(TEXT_BYTES);
const ipAt = (family: number): number => (family === AF_INET ? 4 : 8);

export const familyNumberOf = (ip: string): number => (ip.includes(':') ? AF_INET6 : AF_INET);

/** Returns false if the host is no IP address. */
export function writeAddress(at: number, { host, port }: Address): boolean {
  const { inet_pton, base } = loadLibc();
  const [ip = '', scope] = host.split('%');
  const family = familyNumberOf(ip);
  heap.fill(0, at, at + ADDRESS_BYTES);
  heap.writeUInt16LE(family, at);
  heap.writeUInt16BE(port, at + PORT_AT);
  heap.writeUInt32LE(Number(scope) >>> 0, at + SCOPE_AT);
  return inet_pton(family, ip, base + at + ipAt(family)) === 1;
}

/** Reads an `in_addr` or an `in6_addr`. */
export function readIp(family: number, at: number): string {
  const { inet_ntop, base } = loadLibc();
  return inet_ntop(family, base + at, base + text, TEXT_BYTES) ?? '';
}

/** A link-local host ends with the number of its interface, so that it can be replied to. */
export function readAddress(at: number): Address {
  const family = heap.readUInt16LE(at);
  const ip = readIp(family, at + ipAt(family));
  const scope = family === AF_INET6 ? heap.readUInt32LE(at + SCOPE_AT) : 0;
  return { host: scope ? `${ip}%${scope}` : ip, port: heap.readUInt16BE(at + PORT_AT) };
}

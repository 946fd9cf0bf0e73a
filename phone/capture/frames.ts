// The IP, UDP and TCP headers that a capture puts around what we sent and received. We see none of the real ones.
import { isIPv4 } from 'node:net';
import type { Address } from '../../src/model/media.js';

const [TCP, UDP] = [6, 17];
const PUSH_AND_ACK = 0x18;

/** 4 bytes or 16. An IPv4 address in IPv6's clothes gives 4. */
function addressBytes(host: string): Buffer {
  const plain = host.replace(/^::ffff:(?=\d+\.)/i, '').replace(/%.*/, '');
  if (isIPv4(plain)) return Buffer.from(plain.split('.').map(Number));
  const [head = [], tail = []] = plain.split('::').map((half) => half.split(':').filter(Boolean));
  const bytes = Buffer.alloc(16);
  const groups = [...head, ...Array<string>(Math.max(0, 8 - head.length - tail.length)).fill('0'), ...tail];
  groups.slice(0, 8).forEach((group, index) => bytes.writeUInt16BE(parseInt(group, 16) & 0xffff, 2 * index));
  return bytes;
}

/** RFC 1071. Only the last part may have an odd length. */
function checksum(...parts: Uint8Array[]): number {
  let sum = 0;
  for (const part of parts)
    for (let at = 0; at < part.length; at += 2) sum += ((part[at] ?? 0) << 8) + (part[at + 1] ?? 0);
  return 0xffff - (sum % 0xffff) || 0xffff;
}

function packet(from: Address, to: Address, protocol: number, header: Buffer, payload: Uint8Array): Buffer {
  const ends = [addressBytes(from.host), addressBytes(to.host)];
  const isV4 = ends.some((end) => end.length === 4);
  // A socket on "::" also speaks IPv4.
  const addresses = Buffer.concat(ends.map((end) => (isV4 ? end.subarray(-4) : end)));
  const length = header.length + payload.length;
  header.writeUInt16BE(from.port, 0);
  header.writeUInt16BE(to.port, 2);
  const pseudo = Buffer.from([0, protocol, length >> 8, length & 0xff]);
  header.writeUInt16BE(checksum(addresses, pseudo, header, payload), protocol === TCP ? 16 : 6);

  const ip = Buffer.from(
    isV4 ? [0x45, 0, 0, 0, 0, 0, 0x40, 0, 64, protocol, 0, 0] : [0x60, 0, 0, 0, 0, 0, protocol, 64],
  );
  if (isV4) {
    ip.writeUInt16BE(20 + length, 2);
    ip.writeUInt16BE(checksum(ip, addresses), 10);
  } else ip.writeUInt16BE(length, 4);
  return Buffer.concat([ip, addresses, header, payload]);
}

export function udpPacket(from: Address, to: Address, payload: Uint8Array): Buffer {
  const header = Buffer.alloc(8);
  header.writeUInt16BE(header.length + payload.length, 4);
  return packet(from, to, UDP, header, payload);
}

/** `sentBytes` and `receivedBytes` count what has passed on the connection before, as `from` sees it. */
export function tcpPacket(
  from: Address,
  to: Address,
  payload: Uint8Array,
  sentBytes: number,
  receivedBytes: number,
): Buffer {
  const header = Buffer.alloc(20);
  header.writeUInt32BE((1 + sentBytes) >>> 0, 4);
  header.writeUInt32BE((1 + receivedBytes) >>> 0, 8);
  header.set([(header.length / 4) << 4, PUSH_AND_ACK, 0xff, 0xff], 12);
  return packet(from, to, TCP, header, payload);
}

import type { Component } from '../../../src/util/media.js';
import { MAX_PACKET_BYTES, PACKET_BLOCK_BYTES } from '../../engine/link.js';
import { Block } from '../../kernel/block.js';
import type { PathReceiver } from '../transport.js';

const STUN_HEADER_BYTES = 20;
const STUN_COOKIE = 0x2112a442;

/** One block serves every socket, since a receiver only borrows it. */
const incoming = new Block(PACKET_BLOCK_BYTES);

/** RFC 7983 section 7 and RFC 8489 section 5. */
export function isStun(datagram: Buffer): boolean {
  return (
    datagram.length >= STUN_HEADER_BYTES && (datagram[0] ?? 0) < 4 && datagram.readUInt32BE(4) === STUN_COOKIE
  );
}

/** Lends a datagram to the receiver in kernel memory, and returns whether it was accepted. */
export function deliver(datagram: Buffer, component: Component, receiver: PathReceiver): boolean {
  if (datagram.length === 0 || datagram.length > MAX_PACKET_BYTES) return false;
  incoming.bytes.set(datagram);
  return receiver(incoming, datagram.length, component);
}

import type { Component } from '../../../src/model/media.js';
import { MAX_PACKET_BYTES } from '../../engine/link.js';
import { Block } from '../../kernel/block.js';
import type { PathReceiver } from '../transport.js';
import { MAX_DATAGRAM_BYTES } from './wire.js';

/** One block serves every socket, since a receiver only borrows it. */
const incoming: Block & { arrivalMs?: number } = new Block(MAX_DATAGRAM_BYTES);

/** Says when the system received the datagram that a socket is handing on; NaN for unknown. */
export function setArrival(arrivalMs: number): void {
  incoming.arrivalMs = Number.isNaN(arrivalMs) ? undefined : arrivalMs;
}

/** Lends a datagram to the receiver in kernel memory, and returns whether it was accepted. */
export function deliver(datagram: Buffer, component: Component, receiver: PathReceiver): boolean {
  // A flight of DTLS may come as one datagram. RFC 7983 section 7 has its first bytes.
  const first = datagram[0] ?? 0;
  const maxBytes = first >= 20 && first <= 63 ? MAX_DATAGRAM_BYTES : MAX_PACKET_BYTES;
  if (datagram.length === 0 || datagram.length > maxBytes) return false;
  incoming.bytes.set(datagram);
  return receiver(incoming, datagram.length, component);
}

import type { Component } from '../../../src/model/media.js';
import { MAX_PACKET_BYTES, PACKET_BLOCK_BYTES } from '../../engine/link.js';
import { Block } from '../../kernel/block.js';
import type { PathReceiver } from '../transport.js';

/** One block serves every socket, since a receiver only borrows it. */
const incoming: Block & { arrivalMs?: number } = new Block(PACKET_BLOCK_BYTES);

/** Says when the system received the datagram that a socket is handing on; NaN for unknown. */
export function setArrival(arrivalMs: number): void {
  incoming.arrivalMs = Number.isNaN(arrivalMs) ? undefined : arrivalMs;
}

/** Lends a datagram to the receiver in kernel memory, and returns whether it was accepted. */
export function deliver(datagram: Buffer, component: Component, receiver: PathReceiver): boolean {
  if (datagram.length === 0 || datagram.length > MAX_PACKET_BYTES) return false;
  incoming.bytes.set(datagram);
  return receiver(incoming, datagram.length, component);
}

import type { Block } from '../kernel/block.js';
import type { Inlet, Outlet } from './shortcuts.js';

/** The longest datagram that is sent or accepted. 60 ms of L16 at 16 kHz fits. */
export const MAX_PACKET_BYTES = 2048;

/** The size of every block that holds a packet: SRTP appends its tag in place. */
export const PACKET_BLOCK_BYTES = MAX_PACKET_BYTES + 64;

/** A block that holds a datagram, and when the system received that, on the engine's clock, if it has told. */
export type Arrival = Block & { readonly arrivalMs?: number };

/**
 * Takes an RTP or RTCP packet (RFC 5761 tells them apart). The block is only lent for the call.
 * Returns whether the packet was well formed, so that junk can be kept from moving a NAT latch.
 */
export type PacketReceiver = (packet: Arrival, length: number) => boolean;

/** Where a session's packets go. A link may overwrite the block, never keeps it, and never throws. */
export interface PacketLink {
  sendRtp(packet: Block, length: number): void;
  sendRtcp(packet: Block, length: number): void;
  /** May open a shortcut that does just what `sendRtp` would. */
  openOutlet?(outlet: Outlet): void;
  /** May open one for the packets that it would hand to this session. */
  openInlet?(inlet: Inlet): void;
}

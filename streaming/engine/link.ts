import type { Block } from '../kernel/block.js';

/** The longest datagram that is sent or accepted. 60 ms of L16 at 16 kHz fits. */
export const MAX_PACKET_BYTES = 2048;

/** The size of every block that holds a packet: SRTP appends its tag in place. */
export const PACKET_BLOCK_BYTES = MAX_PACKET_BYTES + 64;

/**
 * Takes an RTP or RTCP packet (RFC 5761 tells them apart). The block is only lent for the call.
 * Returns whether the packet was well formed, so that junk can be kept from moving a NAT latch.
 */
export type PacketReceiver = (packet: Block, length: number) => boolean;

/** Where a session's packets go. A link may overwrite the block, never keeps it, and never throws. */
export interface PacketLink {
  sendRtp(packet: Block, length: number): void;
  sendRtcp(packet: Block, length: number): void;
}

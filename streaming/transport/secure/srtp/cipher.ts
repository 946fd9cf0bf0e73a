import type { Block } from '../../../kernel/block.js';
import { recordWith } from '../../../kernel/record.js';

export const RTP_SEQUENCE_AT = 2;
export const RTP_SSRC_AT = 8;
/** What SRTCP leaves in the clear. */
export const RTCP_HEADER_BYTES = 8;
export const RTCP_SSRC_AT = 4;
/** SRTCP's index, with this bit above it when the packet is encrypted. */
export const RTCP_INDEX_BYTES = 4;
export const ENCRYPTED_BIT = 1 << 31;

export const SEQUENCE_SPAN = 0x10000;

/** How the kernel seals and opens RTP under one key: see assembly/srtp/cipher.ts. */
export class RtpTransform extends recordWith({
  /** How much longer a protected packet is. */
  trailerBytes: 'i32',
  /** For counter mode. Without them, the kernel calls the record's owner. */
  keystream: 'i32',
  hmacKey: 'i32',
}) {}

/**
 * The transforms of one master key, in place. It keeps no count of packets.
 * `length` is that of the plain packet throughout, and the caller has checked it.
 */
export interface Cipher {
  readonly rtp: RtpTransform;
  /** How much longer a protected packet is. */
  readonly rtcpTrailerBytes: number;
  /** How far into SRTCP's trailer the index is. */
  readonly rtcpIndexAt: number;
  /** How much of the trailer comes after an MKI. The packets that a cipher is given have none. */
  readonly rtpBytesAfterMki: number;
  readonly rtcpBytesAfterMki: number;
  /** The index is in the trailer already. */
  sealRtcp(packet: Block, length: number, index: number): void;
  /** Returns false, with the packet untouched, unless it is authentic. */
  openRtcp(packet: Block, length: number, index: number): boolean;
  close(): void;
}

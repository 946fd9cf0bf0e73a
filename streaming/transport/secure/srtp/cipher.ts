import { RTP_HEADER_BYTES } from '../../../engine/rtp/header.js';
import type { Block } from '../../../kernel/block.js';

export const RTP_SEQUENCE_AT = 2;
export const RTP_SSRC_AT = 8;
/** What SRTCP leaves in the clear. */
export const RTCP_HEADER_BYTES = 8;
export const RTCP_SSRC_AT = 4;
/** SRTCP's index, with this bit above it when the packet is encrypted. */
export const RTCP_INDEX_BYTES = 4;
export const ENCRYPTED_BIT = 1 << 31;

export const SEQUENCE_SPAN = 0x10000;

/**
 * The transforms of one master key, in place. It keeps no count of packets.
 * `length` is that of the plain packet throughout, and the caller has checked it.
 */
export interface Cipher {
  /** How much longer a protected packet is. */
  readonly rtpTrailerBytes: number;
  readonly rtcpTrailerBytes: number;
  /** How far into SRTCP's trailer the index is. */
  readonly rtcpIndexAt: number;
  /** How much of the trailer comes after an MKI. The packets that a cipher is given have none. */
  readonly rtpBytesAfterMki: number;
  readonly rtcpBytesAfterMki: number;
  sealRtp(packet: Block, headerBytes: number, length: number, index: number): void;
  /** Returns false, with the packet untouched, unless it is authentic. */
  openRtp(packet: Block, headerBytes: number, length: number, index: number): boolean;
  /** The index is in the trailer already. */
  sealRtcp(packet: Block, length: number, index: number): void;
  openRtcp(packet: Block, length: number, index: number): boolean;
  close(): void;
}

/** The length of the fixed header, the CSRCs and the extension; more than `length` if they do not fit. */
export function rtpHeaderBytes(bytes: Buffer, length: number): number {
  const first = bytes.readUInt8(0);
  const fixed = RTP_HEADER_BYTES + 4 * (first & 0x0f);
  if (!(first & 0x10)) return fixed;
  return fixed + 4 + (fixed + 4 <= length ? 4 * bytes.readUInt16BE(fixed + 2) : 0);
}

/** RFC 3711 section 3.3.1: the index with this sequence number that is nearest to `highest`. May be negative. */
export function nearestIndex(highest: number, sequence: number): number {
  return highest + (((sequence - highest) << 16) >> 16);
}

// Names for the datagrams that a stream cannot use, as its report gives them.
import type { Block } from '../../kernel/block.js';
import { isRtcp, RTP_HEADER_BYTES, type RtpHeader } from './header.js';

/** Sent only to keep a NAT open (RFC 6263). It shows that the far end is there. */
export const KEEP_ALIVE = 'keep-alive';
export const SRTP = 'SRTP';
export const MALFORMED_RTP = 'malformed RTP';
/** The answer has yet to say whether it is encrypted. */
export const BEFORE_ANSWER = 'RTP before the answer';
export const BEFORE_KEYS = 'RTP before any keys';
export const UNDECRYPTABLE = 'RTP that does not decrypt';

/** A byte, a line break or a word. The other form is a bare header of RTP version 0. */
const MAX_KEEP_ALIVE_BYTES = 8;
/** RFC 6189 section 5. */
const ZRTP_COOKIE = 0x5a525450;
/** How far from its end SRTCP has its index, after a tag of each length (RFC 3711 section 3.4, RFC 7714). */
const SRTCP_INDEX_OFFSETS = [14, 8, 4];

/** The index counts from 0, and its top bit says that the packet is encrypted. */
const isSrtcp = (bytes: Buffer, length: number): boolean =>
  SRTCP_INDEX_OFFSETS.some(
    (offset) => length - offset >= 8 && bytes.readUInt16BE(length - offset) === 0x8000,
  );

/** By the first byte, as RFC 7983 section 7 does. `rtpName` is for what looks like RTP or RTCP. */
export function nameOfDatagram({ bytes }: Block, length: number, rtpName?: string): string {
  const first = bytes.readUInt8(0);
  if (
    length === 1 ||
    (length <= MAX_KEEP_ALIVE_BYTES && first >> 6 !== 2) ||
    (length === RTP_HEADER_BYTES && first >> 6 === 0)
  )
    return KEEP_ALIVE;
  if (length < RTP_HEADER_BYTES) return 'not RTP';
  if (bytes.readUInt32BE(4) === ZRTP_COOKIE) return 'ZRTP';
  if (first >= 20 && first <= 63 && bytes.readUInt8(1) === 0xfe) return 'DTLS';
  if (first >> 6 !== 2) return 'not RTP';
  if (rtpName) return rtpName;
  if (!isRtcp(bytes)) return MALFORMED_RTP;
  return isSrtcp(bytes, Math.min(length, bytes.length)) ? SRTP : 'malformed RTCP';
}

/** For a packet whose payload type was not agreed. */
export const nameOfPayload = ({ payloadType, payloadBytes }: RtpHeader): string =>
  payloadBytes === 0 ? KEEP_ALIVE : `payload type ${payloadType}`;

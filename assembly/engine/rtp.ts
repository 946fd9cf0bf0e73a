// RFC 3550 section 5.1.
//
//   0               1               2               3
//  |V=2|P|X|  CC   |M|     PT      |        sequence number        |
//  |                           timestamp                           |
//  |                             SSRC                              |
//  |                         CC × CSRC ...                         |
//  |       extension profile       |   extension length in words   |  if X
//  |                     extension data, payload ...               |
//  |                   ... padding                 | padding bytes |  if P

export const SEQUENCE = 2;
const TIMESTAMP = 4;
export const SSRC = 8;
export const HEADER_BYTES = 12;
/** What `rtpAddAudioLevel` adds. */
export const AUDIO_LEVEL_BYTES = 8;
/** As in streaming/engine/link.ts. */
export const MAX_PACKET_BYTES = 2048;

const VERSION_2 = 0x80;
const PADDING = 0x20;
const EXTENSION = 0x10;

// RFC 8285 sections 4.2 and 4.3.
const ONE_BYTE_PROFILE = 0xbede;
const TWO_BYTE_PROFILE = 0x1000;
const ONE_BYTE_STOP_ID = 15;

const JUNK = 0;
export const RTP = 1;
const RTCP = 2;

/** A parsed packet. streaming/engine/rtp/header.ts reads its first header. */
@unmanaged
export class Header {
  marker: i32;
  payloadType: i32;
  sequence: i32;
  timestamp: i32;
  ssrc: i32;
  payload: i32;
  payloadBytes: i32;
  extension: i32;
  /** When the system received it, or NaN if that is not known. */
  arrivalMs: f64;

  /** The first byte of a header extension, or -1 if there is none with this id. */
  extensionByte(id: i32): i32 {
    const end = this.payload;
    if (this.extension == end) return -1;
    const profile = read16(this.extension);
    const oneByte = profile == ONE_BYTE_PROFILE;
    if (!oneByte && (profile & 0xfff0) != TWO_BYTE_PROFILE) return -1;

    let at = this.extension + 4;
    while (at + 1 < end) {
      const first: i32 = load<u8>(at++);
      if (first == 0) continue; // Padding.
      const found = oneByte ? first >> 4 : first;
      const bytes = oneByte ? (first & 15) + 1 : i32(load<u8>(at++));
      if ((oneByte && found == ONE_BYTE_STOP_ID) || at + bytes > end) break;
      if (found == id && bytes > 0) return load<u8>(at);
      at += bytes;
    }
    return -1;
  }
}

/** Where `rtpParse` leaves its result. */
export const header = changetype<Header>(memory.data(offsetof<Header>(), 8));

function read16(at: usize): i32 {
  return bswap<u16>(load<u16>(at));
}

export function rtpHeader(): Header {
  return header;
}

/** RFC 5761 section 4, by a packet's second byte. */
function isRtcpType(type: i32): bool {
  return type >= 192 && type <= 223;
}

/** By the fixed header alone, which SRTP leaves in the clear. */
export function isRtpFrom(packet: usize, length: i32, ssrc: i32): bool {
  return (
    length >= HEADER_BYTES &&
    (load<u8>(packet) & 0xc0) == VERSION_2 &&
    !isRtcpType(load<u8>(packet, 1)) &&
    bswap<i32>(load<i32>(packet, SSRC)) == ssrc
  );
}

/** The length of the fixed header, the CSRCs and the extension; more than `length` if they do not fit. */
export function rtpHeaderBytes(packet: usize, length: i32): i32 {
  const flags: i32 = load<u8>(packet);
  const fixed = HEADER_BYTES + 4 * (flags & 15);
  if (!(flags & EXTENSION)) return fixed;
  return fixed + 4 + (fixed + 4 <= length ? 4 * read16(packet + fixed + 2) : 0);
}

/** Returns 1 for RTP, whose fields it stores; 2 for what may be RTCP; 0 for junk. */
export function rtpParse(packet: usize, length: i32, arrivalMs: f64): i32 {
  if (length < 8) return JUNK;
  const flags: i32 = load<u8>(packet);
  const type: i32 = load<u8>(packet, 1);
  if ((flags & 0xc0) != VERSION_2) return JUNK;
  if (isRtcpType(type)) return RTCP;

  const extension = HEADER_BYTES + 4 * (flags & 15);
  const start = rtpHeaderBytes(packet, length);
  const end = flags & PADDING ? length - i32(load<u8>(packet + length - 1)) : length;
  if (start > end) return JUNK;

  header.marker = type >> 7;
  header.payloadType = type & 127;
  header.sequence = read16(packet + SEQUENCE);
  header.timestamp = bswap<i32>(load<i32>(packet, TIMESTAMP));
  header.ssrc = bswap<i32>(load<i32>(packet, SSRC));
  header.payload = i32(packet) + start;
  header.payloadBytes = end - start;
  header.extension = i32(packet) + extension;
  header.arrivalMs = arrivalMs;
  return RTP;
}

/** Writes the 12 bytes of a fixed header. */
export function rtpWrite(
  packet: usize,
  marker: bool,
  payloadType: i32,
  sequence: i32,
  timestamp: i32,
  ssrc: i32,
): void {
  store<u8>(packet, VERSION_2);
  store<u8>(packet, (marker ? 128 : 0) | (payloadType & 127), 1);
  store<u16>(packet, bswap<u16>(u16(sequence)), SEQUENCE);
  store<i32>(packet, bswap<i32>(timestamp), TIMESTAMP);
  store<i32>(packet, bswap<i32>(ssrc), SSRC);
}

/** Follows a fixed header with the 8 bytes of an RFC 6464 extension. `level` is 0 to 127 dB below overload. */
export function rtpAddAudioLevel(packet: usize, id: i32, level: i32): void {
  const oneByte = id < ONE_BYTE_STOP_ID;
  const profile = oneByte ? ONE_BYTE_PROFILE : TWO_BYTE_PROFILE;
  const element = oneByte ? (id << 28) | (level << 16) : (id << 24) | (1 << 16) | (level << 8);
  store<u8>(packet, VERSION_2 | EXTENSION);
  store<i32>(packet, bswap<i32>((profile << 16) | 1), HEADER_BYTES);
  store<i32>(packet, bswap<i32>(element), HEADER_BYTES + 4);
}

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

const SEQUENCE = 2;
const TIMESTAMP = 4;
const SSRC = 8;
const HEADER_BYTES = 12;

const VERSION_2 = 0x80;
const PADDING = 0x20;
const EXTENSION = 0x10;

// RFC 8285 sections 4.2 and 4.3.
const ONE_BYTE_PROFILE = 0xbede;
const TWO_BYTE_PROFILE = 0x1000;
const ONE_BYTE_STOP_ID = 15;

const JUNK = 0;
const RTP = 1;
const RTCP = 2;

@unmanaged
class Fields {
  marker: i32;
  payloadType: i32;
  sequence: i32;
  timestamp: i32;
  ssrc: i32;
  payload: i32;
  payloadBytes: i32;
  extension: i32;
}

const fields = changetype<Fields>(memory.data(offsetof<Fields>(), 4));

function read16(at: usize): i32 {
  return bswap<u16>(load<u16>(at));
}

/** Where `rtpParse` leaves its result. */
export function rtpFields(): usize {
  return changetype<usize>(fields);
}

/** Returns 1 for RTP, whose fields it stores; 2 for what may be RTCP (RFC 5761 section 4); 0 for junk. */
export function rtpParse(packet: usize, length: i32): i32 {
  if (length < 8) return JUNK;
  const flags: i32 = load<u8>(packet);
  const type: i32 = load<u8>(packet, 1);
  if ((flags & 0xc0) != VERSION_2) return JUNK;
  if (type >= 192 && type <= 223) return RTCP;

  const extension = HEADER_BYTES + 4 * (flags & 15);
  let start = extension;
  if (flags & EXTENSION) {
    if (start + 4 > length) return JUNK;
    start += 4 + 4 * read16(packet + start + 2);
  }
  const end = flags & PADDING ? length - i32(load<u8>(packet + length - 1)) : length;
  if (start > end) return JUNK;

  fields.marker = type >> 7;
  fields.payloadType = type & 127;
  fields.sequence = read16(packet + SEQUENCE);
  fields.timestamp = bswap<i32>(load<i32>(packet, TIMESTAMP));
  fields.ssrc = bswap<i32>(load<i32>(packet, SSRC));
  fields.payload = i32(packet) + start;
  fields.payloadBytes = end - start;
  fields.extension = i32(packet) + extension;
  return RTP;
}

/** The first byte of a header extension of the packet parsed last, or -1 if it has none with this id. */
export function rtpExtensionByte(id: i32): i32 {
  const end = fields.payload;
  if (fields.extension == end) return -1;
  const profile = read16(fields.extension);
  const oneByte = profile == ONE_BYTE_PROFILE;
  if (!oneByte && (profile & 0xfff0) != TWO_BYTE_PROFILE) return -1;

  let at = fields.extension + 4;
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

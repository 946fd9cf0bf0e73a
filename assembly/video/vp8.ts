// RFC 7741. Each payload starts with a descriptor:
//
//  |X|R|N|S|R| PID |
//  |I|L|T|K|  RSV  |  if X
//  |M|  PictureID  |  if I; a second byte follows if M
//  |   TL0PICIDX   |  if L
//  |TID|Y|  KEYIDX |  if T or K
import { Assembly, Packetizer, evenShare } from './frame';

const EXTENDED = 0x80;
const START = 0x10;
const PARTITION = 0x07;

const HAS_PICTURE_ID = 0x80;
const HAS_TL0_INDEX = 0x40;
const HAS_LAYER_OR_KEY_INDEX = 0x30;
const LONG_PICTURE_ID = 0x80;

/** Ours has a 15-bit picture id, by which a browser tells that no frame is missing. */
const DESCRIPTOR_BYTES = 4;
/** In a frame's first byte (RFC 6386 section 9.1). */
const INTER_FRAME = 0x01;

export function vp8Packetize(frame: Packetizer, payload: usize, capacity: i32): i32 {
  const share = evenShare(<i32>(frame.end - frame.next), capacity - DESCRIPTOR_BYTES);
  store<u8>(payload, EXTENDED | (frame.next == frame.start ? START : 0));
  store<u8>(payload, HAS_PICTURE_ID, 1);
  store<u16>(payload, bswap<u16>(<u16>(frame.number | (LONG_PICTURE_ID << 8))), 2);
  memory.copy(payload + DESCRIPTOR_BYTES, frame.next, share);
  frame.next += share;
  return DESCRIPTOR_BYTES + share;
}

/** May be more than `length`, if the descriptor is cut short. */
function descriptorBytes(payload: usize, length: i32): i32 {
  if (!(load<u8>(payload) & EXTENDED)) return 1;
  if (length < 3) return length;
  const flags = load<u8>(payload, 1);
  let bytes = 2;
  if (flags & HAS_PICTURE_ID) bytes += load<u8>(payload, 2) & LONG_PICTURE_ID ? 2 : 1;
  if (flags & HAS_TL0_INDEX) bytes++;
  if (flags & HAS_LAYER_OR_KEY_INDEX) bytes++;
  return bytes;
}

export function vp8Append(frame: Assembly, payload: usize, length: i32): void {
  const skip = descriptorBytes(payload, length);
  const starts = (load<u8>(payload) & (START | PARTITION)) == START;
  if (skip >= length || starts == frame.hasPicture) {
    frame.damaged = true;
    return;
  }
  if (starts) frame.key = !(load<u8>(payload + skip) & INTER_FRAME);
  frame.hasPicture = true;
  frame.append(payload + skip, length - skip);
}

// RFC 6184. A payload starts like a NAL unit, with |F|NRI|type|, and is one of:
//
//  type 1-23    the NAL unit itself
//  STAP-A (24)  several times: a 16-bit length, and a NAL unit
//  FU-A (28)    |S|E|R|type|, and a piece of a NAL unit without its first byte
import { endOfUnit, nextUnit } from './annex-b';
import { Assembly, Packetizer, VideoCodec, evenShare } from './frame';

const FORBIDDEN = 0x80;
const IMPORTANCE = 0x60;
const TYPE = 0x1f;

const SLICE = 1;
const IDR_SLICE = 5;
const SPS = 7;
const PPS = 8;
const STAP_A = 24;
const FU_A = 28;

const FU_START = 0x80;
const FU_END = 0x40;
const FU_HEADER_BYTES = 2;
const LENGTH_BYTES = 2;
/** A slice header starts with first_mb_in_slice, and this bit is the code for 0. */
const FIRST_SLICE = 0x80;

const startCode = memory.data<u8>([0, 0, 0, 1]);
const unitHeader = memory.data(1);

/** Moves on to the first NAL unit after `from`. */
export function h264Advance(frame: Packetizer, from: usize): void {
  frame.next = frame.unit = nextUnit(from, frame.end);
  frame.unitEnd = endOfUnit(frame.unit, frame.end);
}

function unitBytes(frame: Packetizer): i32 {
  return <i32>(frame.unitEnd - frame.unit);
}

/** Copies the current NAL unit and moves on. */
function takeUnit(frame: Packetizer, to: usize): i32 {
  const length = unitBytes(frame);
  memory.copy(to, frame.unit, length);
  h264Advance(frame, frame.unitEnd);
  return length;
}

function fragment(frame: Packetizer, payload: usize, capacity: i32): i32 {
  const starts = frame.next == frame.unit;
  if (starts) frame.next++;
  const share = evenShare(<i32>(frame.unitEnd - frame.next), capacity - FU_HEADER_BYTES);
  const ends = frame.next + share == frame.unitEnd;
  const header = load<u8>(frame.unit);
  store<u8>(payload, (header & ~TYPE) | FU_A);
  store<u8>(payload, (starts ? FU_START : 0) | (ends ? FU_END : 0) | (header & TYPE), 1);
  memory.copy(payload + FU_HEADER_BYTES, frame.next, share);
  frame.next += share;
  if (ends) h264Advance(frame, frame.unitEnd);
  return FU_HEADER_BYTES + share;
}

function nextFits(frame: Packetizer, room: i32): bool {
  return frame.next < frame.end && LENGTH_BYTES + unitBytes(frame) <= room;
}

/** Turns a payload of one NAL unit into a STAP-A, with as many of the next ones as fit. */
function aggregate(frame: Packetizer, payload: usize, firstBytes: i32, capacity: i32): i32 {
  let flags = load<u8>(payload) & (FORBIDDEN | IMPORTANCE);
  memory.copy(payload + 1 + LENGTH_BYTES, payload, firstBytes);
  store<u16>(payload, bswap<u16>(<u16>firstBytes), 1);
  let length = 1 + LENGTH_BYTES + firstBytes;
  while (nextFits(frame, capacity - length)) {
    const header = load<u8>(frame.unit);
    flags = ((flags | header) & FORBIDDEN) | max(flags & IMPORTANCE, header & IMPORTANCE);
    store<u16>(payload + length, bswap<u16>(<u16>unitBytes(frame)));
    length += LENGTH_BYTES;
    length += takeUnit(frame, payload + length);
  }
  store<u8>(payload, flags | STAP_A);
  return length;
}

/** Returns 0 for a NAL unit that is too long and may not be fragmented. */
export function h264Packetize(frame: Packetizer, payload: usize, capacity: i32): i32 {
  const single = frame.codec == VideoCodec.H264SingleUnits;
  if (frame.next != frame.unit || unitBytes(frame) > capacity)
    return single ? 0 : fragment(frame, payload, capacity);
  const length = takeUnit(frame, payload);
  if (single || !nextFits(frame, capacity - 1 - LENGTH_BYTES - length)) return length;
  return aggregate(frame, payload, length, capacity);
}

/** Appends a NAL unit, or its first piece. `body` is what follows its first byte. */
function beginUnit(frame: Assembly, header: i32, body: usize, length: i32): void {
  const type = header & TYPE;
  if (frame.inUnit) frame.damaged = true;
  if (!frame.hasPicture && (type == SLICE || type == IDR_SLICE)) {
    // Without its first slice, this is only the tail of a picture.
    if (length == 0 || !(load<u8>(body) & FIRST_SLICE)) frame.damaged = true;
    frame.hasPicture = true;
    frame.key = type == IDR_SLICE;
  }
  // GStreamer repeats the parameter sets between the slices of a picture, where ffmpeg would cut it in two.
  frame.skipping = frame.hasPicture && (type == SPS || (type == PPS && frame.skipping));
  // Section B.1.2 wants the longer start code for these, and encoders use the shorter for the rest.
  const skip = frame.length == 0 || type == SPS || type == PPS ? 0 : 1;
  store<u8>(unitHeader, header);
  frame.append(startCode + skip, 4 - skip);
  frame.append(unitHeader, 1);
  frame.append(body, length);
}

function appendAggregate(frame: Assembly, at: usize, end: usize): void {
  while (at + LENGTH_BYTES < end) {
    const length = <i32>bswap<u16>(load<u16>(at));
    if (length == 0 || at + LENGTH_BYTES + length > end) break;
    at += LENGTH_BYTES;
    beginUnit(frame, load<u8>(at), at + 1, length - 1);
    at += length;
  }
  if (at != end) frame.damaged = true;
}

function appendFragment(frame: Assembly, payload: usize, length: i32): void {
  const flags = load<u8>(payload, 1);
  const piece = payload + FU_HEADER_BYTES;
  if (flags & FU_START)
    beginUnit(frame, (load<u8>(payload) & ~TYPE) | (flags & TYPE), piece, length - FU_HEADER_BYTES);
  else if (frame.inUnit) frame.append(piece, length - FU_HEADER_BYTES);
  else frame.damaged = true;
  frame.inUnit = !(flags & FU_END);
}

export function h264Append(frame: Assembly, payload: usize, length: i32): void {
  const type = load<u8>(payload) & TYPE;
  // Receivers ignore the reserved types (section 5.4).
  if (type == 0 || type >= 30) return;
  if (type < STAP_A) beginUnit(frame, load<u8>(payload), payload + 1, length - 1);
  else if (type == STAP_A) appendAggregate(frame, payload + 1, payload + length);
  else if (type == FU_A && length >= FU_HEADER_BYTES) appendFragment(frame, payload, length);
  else frame.damaged = true;
}

// Keeps payloads by their unwrapped sequence numbers, and joins an unbroken run of them into a frame.
import { Assembly, VideoCodec } from './frame';
import { h264Append } from './h264';
import { vp8Append } from './vp8';

// streaming/engine/video/reassembler.ts has the same numbers.
const SLOTS = 1024;
const MAX_PAYLOAD_BYTES = 2048;
const MAX_FRAME_BYTES = 1 << 20;

enum Outcome {
  /** No picture: padding, or parameter sets. */
  Nothing,
  Damaged,
  Delta,
  Key,
}

@unmanaged
class Slot {
  /** Never 0 in a slot that is in use. */
  sequence: i32;
  timestamp: i32;
  codec: VideoCodec;
  length: i32;
  marker: bool;
}

// The state is an Assembly, the slots, their payloads, and the frame.
const SLOTS_AT: usize = 64;
const SLOT_BYTES = 32;
const PAYLOADS_AT: usize = SLOTS_AT + SLOTS * SLOT_BYTES;
const FRAME_AT: usize = PAYLOADS_AT + SLOTS * MAX_PAYLOAD_BYTES;

function slotOf(state: usize, sequence: i32): Slot {
  return changetype<Slot>(state + SLOTS_AT + (sequence & (SLOTS - 1)) * SLOT_BYTES);
}

function payloadOf(state: usize, sequence: i32): usize {
  return state + PAYLOADS_AT + (sequence & (SLOTS - 1)) * MAX_PAYLOAD_BYTES;
}

export function reassemblerBytes(): i32 {
  return <i32>FRAME_AT + MAX_FRAME_BYTES;
}

/** Forgets every packet. Returns where frames are put. */
export function reassemblerReset(state: usize): usize {
  memory.fill(state, 0, PAYLOADS_AT);
  const frame = changetype<Assembly>(state);
  frame.data = state + FRAME_AT;
  frame.capacity = MAX_FRAME_BYTES;
  return frame.data;
}

export function reassemblerHas(state: usize, sequence: i32): bool {
  return slotOf(state, sequence).sequence == sequence;
}

export function reassemblerTimestamp(state: usize, sequence: i32): i32 {
  return slotOf(state, sequence).timestamp;
}

export function reassemblerCodec(state: usize, sequence: i32): i32 {
  return slotOf(state, sequence).codec;
}

/** Takes the place of the packet that is `SLOTS` older. */
export function reassemblerStore(
  state: usize,
  sequence: i32,
  timestamp: i32,
  marker: bool,
  codec: i32,
  payload: usize,
  length: u32,
): void {
  if (length > <u32>MAX_PAYLOAD_BYTES) return;
  const slot = slotOf(state, sequence);
  slot.sequence = sequence;
  slot.timestamp = timestamp;
  slot.marker = marker;
  slot.codec = codec;
  slot.length = length;
  memory.copy(payloadOf(state, sequence), payload, length);
}

/** Whether a frame ends with this packet: it has the marker, or the next packet is of another frame. */
export function reassemblerEndsFrame(state: usize, sequence: i32): bool {
  const slot = slotOf(state, sequence);
  const next = slotOf(state, sequence + 1);
  if (slot.marker) return true;
  return next.sequence == sequence + 1 && (next.timestamp != slot.timestamp || next.codec != slot.codec);
}

/** Joins the packets from `first` to `last`. Returns an `Outcome`; `reassemblerFrameBytes` has the length. */
export function reassemblerJoin(state: usize, first: i32, last: i32): i32 {
  const frame = changetype<Assembly>(state);
  frame.clear();
  for (let sequence = first; sequence <= last; sequence++) {
    const slot = slotOf(state, sequence);
    if (slot.sequence != sequence) return Outcome.Damaged;
    if (slot.length == 0) continue;
    if (slot.codec == VideoCodec.Vp8) vp8Append(frame, payloadOf(state, sequence), slot.length);
    else h264Append(frame, payloadOf(state, sequence), slot.length);
  }
  if (frame.damaged || frame.inUnit) return Outcome.Damaged;
  return !frame.hasPicture ? Outcome.Nothing : frame.key ? Outcome.Key : Outcome.Delta;
}

export function reassemblerFrameBytes(state: usize): i32 {
  return changetype<Assembly>(state).length;
}

import { Packetizer, VideoCodec } from './frame';
import { h264Advance, h264Packetize } from './h264';
import { vp8Packetize } from './vp8';

/** Room for any payload header and some data. */
const MIN_CAPACITY = 16;

export function packetizerBytes(): i32 {
  return <i32>offsetof<Packetizer>();
}

/** The frame must stay where it is until `packetizerBytesLeft` is 0. */
export function packetizerStart(state: usize, codec: i32, data: usize, length: u32): void {
  const frame = changetype<Packetizer>(state);
  frame.codec = codec;
  frame.number++;
  frame.start = frame.next = data;
  frame.end = data + length;
  if (codec != VideoCodec.Vp8) h264Advance(frame, data);
}

export function packetizerBytesLeft(state: usize): i32 {
  const frame = changetype<Packetizer>(state);
  return <i32>(frame.end - frame.next);
}

/** Writes the next payload and returns its length: 0 if there is none, or it cannot be made to fit. */
export function packetizerNext(state: usize, payload: usize, capacity: i32): i32 {
  const frame = changetype<Packetizer>(state);
  if (frame.next == frame.end || capacity < MIN_CAPACITY) return 0;
  return frame.codec == VideoCodec.Vp8
    ? vp8Packetize(frame, payload, capacity)
    : h264Packetize(frame, payload, capacity);
}

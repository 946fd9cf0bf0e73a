import { rtpWrite } from './rtp';

/** One source that we send from. streaming/engine/rtp/outgoing-stream.ts shares and explains its fields. */
@unmanaged
export class OutgoingStream {
  packets: i64;
  bytes: i64;
  originMs: f64;
  originTimestamp: i32;
  clockRateHz: i32;
  ssrc: i32;
  sequence: i32;
}

export function outgoingTimestampAt(stream: OutgoingStream, ms: f64): i32 {
  return stream.originTimestamp + i32(i64(Math.round(((ms - stream.originMs) * stream.clockRateHz) / 1000)));
}

/** Writes the next packet's fixed header, and counts the packet as sent. */
export function outgoingStamp(
  stream: OutgoingStream,
  packet: usize,
  marker: bool,
  payloadType: i32,
  timestamp: i32,
  payloadBytes: i32,
): void {
  rtpWrite(packet, marker, payloadType, stream.sequence, timestamp, stream.ssrc);
  stream.sequence = (stream.sequence + 1) & 0xffff;
  stream.packets++;
  stream.bytes += payloadBytes;
}

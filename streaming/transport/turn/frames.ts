// ChannelData (RFC 8656 section 12.4). Its first two bits are 01, where a STUN message has 00.
//
//   0                   1                   2                   3
//  +-------------------------------+-------------------------------+
//  |        channel number         |            length             |
//  +-------------------------------+-------------------------------+
//  |       data, padded to a multiple of 4 bytes on a stream       |

import { HEADER_BYTES as STUN_HEADER_BYTES, LENGTH_OFFSET, padded } from '../stun/header.js';

export const CHANNEL_HEADER_BYTES = 4;
export const FIRST_CHANNEL = 0x4000;

/** Returns the frame's length. */
export function writeChannelData(frame: Buffer, channel: number, data: Buffer, length: number): number {
  frame.writeUInt16BE(channel, 0);
  frame.writeUInt16BE(length, LENGTH_OFFSET);
  return CHANNEL_HEADER_BYTES + data.copy(frame, CHANNEL_HEADER_BYTES, 0, length);
}

/** The data of a ChannelData frame, or undefined if it is cut short. */
export function channelData(frame: Buffer): Buffer | undefined {
  const end =
    frame.length < CHANNEL_HEADER_BYTES ? Infinity : CHANNEL_HEADER_BYTES + frame.readUInt16BE(LENGTH_OFFSET);
  return end <= frame.length ? frame.subarray(CHANNEL_HEADER_BYTES, end) : undefined;
}

/** Hands over each whole frame at the start of a TCP stream, and returns the rest: less than 64 KiB and a header. */
export function splitFrames(stream: Buffer, onFrame: (frame: Buffer) => void): Buffer {
  let at = 0;
  while (at + CHANNEL_HEADER_BYTES <= stream.length) {
    const header = stream.readUInt16BE(at) < FIRST_CHANNEL ? STUN_HEADER_BYTES : CHANNEL_HEADER_BYTES;
    const end = at + header + padded(stream.readUInt16BE(at + LENGTH_OFFSET));
    if (end > stream.length) break;
    onFrame(stream.subarray(at, end));
    at = end;
  }
  return stream.subarray(at);
}

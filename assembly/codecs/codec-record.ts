/** How a local codec is matched. streaming/codecs/table.ts has the same numbers. */
export enum Rule {
  /** By name, clock rate and channels. */
  Plain,
  /** Any count of channels: the signalled one says nothing about the stream (RFC 7587 section 7). */
  Opus,
  H264,
  // The rest carry no media of their own.
  Events,
  ComfortNoise,
  Retransmission,
}

export const NONE: i32 = -1;

/** One codec of a description. streaming/codecs/intersect.ts writes and reads these as 32-bit words. */
@unmanaged
export class CodecRecord {
  payloadType: i32;
  clockRateHz: u32;
  channels: u32;
  /** Both texts end with a zero byte. Parameters are `key=value`, each followed by a semicolon. */
  name: usize;
  parameters: usize;

  // Of a local codec:
  rule: Rule;
  /** The payload type that RFC 3551 gives it, or NONE. */
  staticType: i32;
  /** Whether the far end has been told to send with `payloadType`, which must then stay. */
  promised: i32;

  // Results, of a remote codec:
  /** The index of the local codec that it is, or NONE. */
  match: i32;
  /** The payload type under which we receive it. */
  receiveType: i32;
  /** What its rule agreed on: the set of events, or the profile-level-id. */
  agreed: i32;
}

export function recordAt(records: usize, index: i32): CodecRecord {
  return changetype<CodecRecord>(records + index * offsetof<CodecRecord>());
}

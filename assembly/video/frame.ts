/** `Packing` in streaming/engine/video/formats.ts has the same numbers. */
export enum VideoCodec {
  Vp8,
  H264,
  /** H.264 in packetization-mode 0: one NAL unit in each packet. */
  H264SingleUnits,
}

/** A frame that is being cut into payloads. */
@unmanaged
export class Packetizer {
  codec: VideoCodec;
  /** Counts the frames. */
  number: i32;
  start: usize;
  end: usize;
  /** The first byte that has not been sent. */
  next: usize;
  /** H.264: the NAL unit that `next` is in. */
  unit: usize;
  unitEnd: usize;
}

/** A frame that is being put together from payloads. */
@unmanaged
export class Assembly {
  data: usize;
  capacity: i32;
  length: i32;
  /** Whether the start of a picture has come. */
  hasPicture: bool;
  key: bool;
  /** H.264: a fragmented NAL unit has begun and not ended. */
  inUnit: bool;
  /** H.264: this NAL unit is left out. */
  skipping: bool;
  /** A payload was malformed or out of place, or there was no room for it. */
  damaged: bool;

  clear(): void {
    this.length = 0;
    this.hasPicture = this.key = this.inUnit = this.skipping = this.damaged = false;
  }

  append(bytes: usize, length: i32): void {
    if (length > this.capacity - this.length) this.damaged = true;
    if (this.damaged || this.skipping) return;
    memory.copy(this.data + this.length, bytes, length);
    this.length += length;
  }
}

/** How much of `left` the next packet takes, so that the fewest packets come out about equally long. */
export function evenShare(left: i32, room: i32): i32 {
  const packets = (left + room - 1) / room;
  return (left + packets - 1) / packets;
}

// What each payload type that may arrive stands for. streaming/engine/audio/playout/receive-formats.ts fills it in.

import { concealingRateHz, decode, nextRateHz, packetMs } from '../host';
import { Coding, codingCount, codingDecode } from './coding';

export const enum Kind {
  Unknown,
  Audio,
  Event,
  Noise,
}

@unmanaged
export class Format {
  kind: u8;
  coding: u8;
  /** Changes when the payload type gets another meaning. */
  id: i32;
  clockRateHz: i32;
  sampleRateHz: i32;
}

@unmanaged
export class Formats {
  get(payloadType: i32): Format {
    return changetype<Format>(changetype<usize>(this) + offsetof<Format>() * payloadType);
  }

  // These are for audio.

  durationMs(payloadType: i32, payload: usize, bytes: i32): f64 {
    const format = this.get(payloadType);
    if (format.coding == Coding.Hosted) return packetMs(changetype<usize>(this), payloadType, payload, bytes);
    return (f64(codingCount(format.coding, bytes)) * 1000) / format.sampleRateHz;
  }

  nextRateHz(payloadType: i32): i32 {
    const format = this.get(payloadType);
    return format.coding == Coding.Hosted
      ? nextRateHz(changetype<usize>(this), payloadType)
      : format.sampleRateHz;
  }

  decode(payloadType: i32, payload: usize, bytes: i32, samples: usize, capacity: i32): i32 {
    const coding = this.get(payloadType).coding;
    return coding == Coding.Hosted
      ? decode(changetype<usize>(this), payloadType, payload, bytes, samples, capacity)
      : codingDecode(coding, payload, bytes, samples, capacity);
  }

  /** Of the codec's own concealment, or 0 if it has none. */
  concealingRateHz(payloadType: i32): i32 {
    const format = this.get(payloadType);
    const mayConceal = format.kind == Kind.Audio && format.coding == Coding.Hosted;
    return mayConceal ? concealingRateHz(changetype<usize>(this), payloadType) : 0;
  }
}

export function formatsBytes(): usize {
  return offsetof<Format>() * 128;
}

export function formatsSet(
  formats: Formats,
  payloadType: i32,
  kind: Kind,
  id: i32,
  clockRateHz: i32,
  coding: Coding,
  sampleRateHz: i32,
): void {
  if (u32(payloadType) > 127) return;
  const format = formats.get(payloadType);
  format.kind = u8(kind);
  format.coding = u8(coding);
  format.id = id;
  format.clockRateHz = clockRateHz;
  format.sampleRateHz = sampleRateHz;
}

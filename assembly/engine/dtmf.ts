// A telephone-event payload, RFC 4733 section 2.3.
//
//   0               1               2               3
//  |     event     |E|R|  volume   |           duration            |

import { setSample } from './samples';

const EVENT_BYTES = 4;
const END = 0x80;
/** In dB below 0 dBm0. */
const VOLUME = 10;
/** The peak of a sine at that volume. */
const AMPLITUDE = 7200.0;

/** ITU-T Q.23: four rows, then four columns. */
const TONES_HZ = memory.data<f32>([697, 770, 852, 941, 1209, 1336, 1477, 1633]);
/** The event of each key, row by row. */
const KEYPAD = memory.data<u8>([1, 2, 3, 12, 4, 5, 6, 13, 7, 8, 9, 14, 10, 0, 11, 15]);

export function toneHz(index: i32): f32 {
  return load<f32>(TONES_HZ + (index << 2));
}

export function eventOfKey(key: i32): i32 {
  return load<u8>(KEYPAD + key);
}

/** Returns the payload's length. */
export function eventWrite(payload: usize, event: i32, end: bool, duration: i32): i32 {
  store<u8>(payload, event);
  store<u8>(payload, (end ? END : 0) | VOLUME, 1);
  store<u16>(payload, bswap<u16>(u16(duration)), 2);
  return EVENT_BYTES;
}

/** Returns `event << 17 | end << 16 | duration`, or -1 if the payload is too short. */
export function eventRead(payload: usize, length: i32): i32 {
  if (length < EVENT_BYTES) return -1;
  const end = load<u8>(payload, 1) & END ? 1 : 0;
  return (i32(load<u8>(payload)) << 17) | (end << 16) | i32(bswap<u16>(load<u16>(payload, 2)));
}

/** Writes the sound of a key, from `elapsedMs` into its press. */
export function dualToneWrite(samples: usize, count: i32, rateHz: i32, event: i32, elapsedMs: f64): void {
  let key = 0;
  while (key < 15 && eventOfKey(key) != event) key++;
  const row = 2 * Math.PI * toneHz(key >> 2);
  const column = 2 * Math.PI * toneHz(4 + (key & 3));
  for (let i = 0; i < count; i++) {
    const seconds = elapsedMs / 1000 + f64(i) / f64(rateHz);
    setSample(samples, i, f32(AMPLITUDE * (Math.sin(row * seconds) + Math.sin(column * seconds))));
  }
}

// Reads format parameters. A key is a literal, which is static data: nothing is allocated.
import { CodecRecord, NONE } from './codec-record';

const SEMICOLON: u8 = 0x3b;
const EQUALS: u8 = 0x3d;
const COMMA: u8 = 0x2c;
const HYPHEN: u8 = 0x2d;
const SPACE: u8 = 0x20;

/** The sixteen keys, which is all that we send or understand. */
const DTMF_EVENTS: i32 = 0xffff;
const MAX_NUMBER: i32 = 0xffffff;

function lowerCaseAt(text: usize): i32 {
  const code = <i32>load<u8>(text);
  return <u32>(code - 0x41) < 26 ? code | 0x20 : code;
}

export function sameName(a: usize, b: usize): bool {
  for (; lowerCaseAt(a) == lowerCaseAt(b); a++, b++) if (load<u8>(a) == 0) return true;
  return false;
}

function endsValue(text: usize): bool {
  return load<u8>(text) == SEMICOLON || load<u8>(text) == 0;
}

/** Where the value of `key` starts, or 0. */
function find(codec: CodecRecord, key: string): usize {
  for (let at = codec.parameters; load<u8>(at) != 0;) {
    let same = 0;
    while (same < key.length && lowerCaseAt(at + same) == key.charCodeAt(same)) same++;
    if (same == key.length && load<u8>(at + same) == EQUALS) return at + same + 1;
    while (!endsValue(at)) at++;
    if (load<u8>(at) == SEMICOLON) at++;
  }
  return 0;
}

function digitAt(text: usize, radix: i32): i32 {
  const code = lowerCaseAt(text);
  const value = <u32>(code - 0x30) < 10 ? code - 0x30 : code >= 0x61 ? code - 0x61 + 10 : radix;
  return value < radix ? value : NONE;
}

/** Where `readNumber` goes on. */
let cursor: usize = 0;

/** Reads a number and the spaces around it. Returns NONE if there is none, or it is too large. */
function readNumber(radix: i32): i32 {
  while (load<u8>(cursor) == SPACE) cursor++;
  let value = digitAt(cursor, radix) == NONE ? NONE : 0;
  for (; digitAt(cursor, radix) != NONE; cursor++) {
    value = value * radix + digitAt(cursor, radix);
    if (value > MAX_NUMBER) return NONE;
  }
  while (load<u8>(cursor) == SPACE) cursor++;
  return value;
}

function skip(character: u8): bool {
  const there = load<u8>(cursor) == character;
  if (there) cursor++;
  return there;
}

/** A parameter's value: `absent` if it is not given, and NONE if it is no number. */
export function numberOf(codec: CodecRecord, key: string, radix: i32, absent: i32): i32 {
  cursor = find(codec, key);
  if (cursor == 0) return absent;
  const value = readNumber(radix);
  return endsValue(cursor) ? value : NONE;
}

/** The keys in a list such as `0-9,11,66`, a bit each. With no usable list, all (RFC 4733 section 2.4.1). */
export function eventsOf(codec: CodecRecord): i32 {
  cursor = find(codec, 'events');
  if (cursor == 0) return DTMF_EVENTS;
  let events = 0;
  do {
    const first = readNumber(10);
    const last = skip(HYPHEN) ? readNumber(10) : first;
    if (first == NONE || last == NONE) return DTMF_EVENTS;
    for (let event = first; event <= min(last, 15); event++) events |= 1 << event;
  } while (skip(COMMA));
  return events;
}

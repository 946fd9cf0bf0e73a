// SHA-1's compression function (FIPS 180-4 section 6.1.2). It has no branch or look-up that depends on data.

export const BLOCK_BYTES: usize = 64;
export const DIGEST_BYTES: usize = 20;

/** The 80 words of the message schedule. */
const SCHEDULE = memory.data(320, 16);

export function initialise(state: usize): void {
  store<u32>(state, 0x67452301, 0);
  store<u32>(state, 0xefcdab89, 4);
  store<u32>(state, 0x98badcfe, 8);
  store<u32>(state, 0x10325476, 12);
  store<u32>(state, 0xc3d2e1f0, 16);
}

/** Turns four words from big-endian to native order. */
function swapWords(words: v128): v128 {
  return i8x16.shuffle(words, words, 3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12);
}

/** The parts of a round. They are methods so that they can be marked for inlining. */
class Round {
  /** Returns the schedule's word at `at`, and works out the one 16 words on. */
  @inline static word(at: usize): u32 {
    const word = load<u32>(at);
    if (at < SCHEDULE + 256)
      store<u32>(at, rotl(word ^ load<u32>(at, 8) ^ load<u32>(at, 32) ^ load<u32>(at, 52), 1), 64);
    return word;
  }

  /** The function and the constant of each quarter of the 80 rounds. */
  @inline static mix(quarter: i32, b: u32, c: u32, d: u32): u32 {
    if (quarter == 0) return (d ^ (b & (c ^ d))) + 0x5a827999;
    if (quarter == 1) return (b ^ c ^ d) + 0x6ed9eba1;
    if (quarter == 2) return ((b & c) | (d & (b | c))) + 0x8f1bbcdc;
    return (b ^ c ^ d) + 0xca62c1d6;
  }

  /** Twenty rounds, five at a time, so that the variables change roles and are never moved. */
  @inline static quarter(quarter: i32, working: usize): void {
    let a = load<u32>(working, 0);
    let b = load<u32>(working, 4);
    let c = load<u32>(working, 8);
    let d = load<u32>(working, 12);
    let e = load<u32>(working, 16);
    for (let at = SCHEDULE + quarter * 80; at < SCHEDULE + quarter * 80 + 80; at += 20) {
      e += Round.word(at) + Round.mix(quarter, b, c, d) + rotl(a, 5);
      b = rotl(b, 30);
      d += Round.word(at + 4) + Round.mix(quarter, a, b, c) + rotl(e, 5);
      a = rotl(a, 30);
      c += Round.word(at + 8) + Round.mix(quarter, e, a, b) + rotl(d, 5);
      e = rotl(e, 30);
      b += Round.word(at + 12) + Round.mix(quarter, d, e, a) + rotl(c, 5);
      d = rotl(d, 30);
      a += Round.word(at + 16) + Round.mix(quarter, c, d, e) + rotl(b, 5);
      c = rotl(c, 30);
    }
    store<u32>(working, a, 0);
    store<u32>(working, b, 4);
    store<u32>(working, c, 8);
    store<u32>(working, d, 12);
    store<u32>(working, e, 16);
  }
}

const WORKING = memory.data(20, 4);

/** Hashes one block into the five words at `state`. */
export function compress(state: usize, block: usize): void {
  for (let at: usize = 0; at < BLOCK_BYTES; at += 16)
    v128.store(SCHEDULE + at, swapWords(v128.load(block + at)));
  for (let at: usize = 0; at < DIGEST_BYTES; at += 4) store<u32>(WORKING + at, load<u32>(state + at));
  Round.quarter(0, WORKING);
  Round.quarter(1, WORKING);
  Round.quarter(2, WORKING);
  Round.quarter(3, WORKING);
  for (let at: usize = 0; at < DIGEST_BYTES; at += 4)
    store<u32>(state + at, load<u32>(state + at) + load<u32>(WORKING + at));
}

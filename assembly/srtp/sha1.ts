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

/** The five working variables. */
const WORKING = memory.data(20, 4);

/** The parts of the function. They are methods so that they can be marked for inlining, which unrolls all 80 rounds. */
class Round {
  @inline static rotate(words: v128, bits: i32): v128 {
    return v128.or(i32x4.shl(words, bits), i32x4.shr_u(words, 32 - bits));
  }

  /** Works out the four words that follow the 16 at `at`. The last of the four also depends on the first. */
  @inline static schedule(at: usize): void {
    const zero = i32x4.splat(0);
    const back16 = v128.load(at);
    const back14 = v128.shuffle<u32>(back16, v128.load(at, 16), 2, 3, 4, 5);
    const back3 = v128.shuffle<u32>(v128.load(at, 48), zero, 1, 2, 3, 4);
    const mixed = v128.xor(v128.xor(back16, back14), v128.xor(v128.load(at, 32), back3));
    const first = v128.shuffle<u32>(zero, mixed, 1, 2, 3, 4);
    v128.store(at, v128.xor(Round.rotate(mixed, 1), Round.rotate(first, 2)), 64);
  }

  /** The function and the constant of each quarter of the 80 rounds. */
  @inline static mix(quarter: i32, b: u32, c: u32, d: u32): u32 {
    if (quarter == 0) return (d ^ (b & (c ^ d))) + 0x5a827999;
    if (quarter == 1) return (b ^ c ^ d) + 0x6ed9eba1;
    if (quarter == 2) return ((b & c) | (d & (b | c))) + 0x8f1bbcdc;
    return (b ^ c ^ d) + 0xca62c1d6;
  }

  /** One of 16 steps of five rounds, in which the variables change roles and come back to their places. */
  @inline static five(step: i32): void {
    Round.schedule(SCHEDULE + 16 * step);
    const at = SCHEDULE + 20 * step;
    const quarter = step >> 2;
    let a = load<u32>(WORKING, 0);
    let b = load<u32>(WORKING, 4);
    let c = load<u32>(WORKING, 8);
    let d = load<u32>(WORKING, 12);
    let e = load<u32>(WORKING, 16);
    e = e + load<u32>(at, 0) + Round.mix(quarter, b, c, d) + rotl(a, 5);
    b = rotl(b, 30);
    d = d + load<u32>(at, 4) + Round.mix(quarter, a, b, c) + rotl(e, 5);
    a = rotl(a, 30);
    c = c + load<u32>(at, 8) + Round.mix(quarter, e, a, b) + rotl(d, 5);
    e = rotl(e, 30);
    b = b + load<u32>(at, 12) + Round.mix(quarter, d, e, a) + rotl(c, 5);
    d = rotl(d, 30);
    a = a + load<u32>(at, 16) + Round.mix(quarter, c, d, e) + rotl(b, 5);
    c = rotl(c, 30);
    store<u32>(WORKING, a, 0);
    store<u32>(WORKING, b, 4);
    store<u32>(WORKING, c, 8);
    store<u32>(WORKING, d, 12);
    store<u32>(WORKING, e, 16);
  }

  @inline static twenty(quarter: i32): void {
    Round.five(4 * quarter);
    Round.five(4 * quarter + 1);
    Round.five(4 * quarter + 2);
    Round.five(4 * quarter + 3);
  }
}

/** Hashes one block into the five words at `state`. */
export function compress(state: usize, block: usize): void {
  for (let at: usize = 0; at < BLOCK_BYTES; at += 16)
    v128.store(SCHEDULE + at, swapWords(v128.load(block + at)));
  for (let at: usize = 0; at < DIGEST_BYTES; at += 4) store<u32>(WORKING + at, load<u32>(state + at));
  Round.twenty(0);
  Round.twenty(1);
  Round.twenty(2);
  Round.twenty(3);
  for (let at: usize = 0; at < DIGEST_BYTES; at += 4)
    store<u32>(state + at, load<u32>(state + at) + load<u32>(WORKING + at));
}

// H.264's byte stream (Annex B): each NAL unit follows the start code 00 00 01, and maybe more zeros.

const START_CODE_BYTES: usize = 3;

/** Where the first start code at or after `at` begins, or `end`. */
function findStartCode(at: usize, end: usize): usize {
  for (; at + 16 + 2 <= end; at += 16) {
    const zeros = i8x16.eq(v128.or(v128.load(at), v128.load(at, 1)), i8x16.splat(0));
    const found = i8x16.bitmask(v128.and(zeros, i8x16.eq(v128.load(at, 2), i8x16.splat(1))));
    if (found != 0) return at + ctz(found);
  }
  for (; at + START_CODE_BYTES <= end; at++) if (load<u16>(at) == 0 && load<u8>(at, 2) == 1) return at;
  return end;
}

/** Where the first NAL unit after `at` begins, or `end`. Empty ones are passed over. */
export function nextUnit(at: usize, end: usize): usize {
  do at = min(findStartCode(at, end) + START_CODE_BYTES, end);
  while (at < end && load<u8>(at) == 0);
  return at;
}

/** Where a NAL unit ends. None ends in a zero, so zeros are padding or a longer start code. */
export function endOfUnit(unit: usize, end: usize): usize {
  let at = findStartCode(unit, end);
  while (at > unit && load<u8>(at - 1) == 0) at--;
  return at;
}

/** 120 ms at 48 kHz. */
const MAX_FRAME_SAMPLES = 5760;

/** The frame that sources and sinks are lent. All streams take turns with it, so it stays in the cache. */
export const FRAME = memory.data(2 * MAX_FRAME_SAMPLES, 16);

/** Without `memory.fill`, for which V8 leaves Wasm. */
export function silenceFrame(count: i32): void {
  for (let at = 0; at < 2 * count; at += 16) v128.store(FRAME + at, i64x2.splat(0));
}

export function frameStart(): usize {
  return FRAME;
}

export function frameCapacity(): i32 {
  return MAX_FRAME_SAMPLES;
}

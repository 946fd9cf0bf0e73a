/** 120 ms at 48 kHz. */
const MAX_FRAME_SAMPLES = 5760;

/** The frame that sources and sinks are lent. All streams take turns with it, so it stays in the cache. */
export const FRAME = memory.data(2 * MAX_FRAME_SAMPLES, 16);

export function frameStart(): usize {
  return FRAME;
}

export function frameCapacity(): i32 {
  return MAX_FRAME_SAMPLES;
}

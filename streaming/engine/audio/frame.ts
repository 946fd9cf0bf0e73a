import { Block } from '../../kernel/block.js';

/** 120 ms at 48 kHz. */
const MAX_FRAME_SAMPLES = 5760;

const block = new Block(2 * MAX_FRAME_SAMPLES);
const views = new Map<number, Int16Array>();

/** The frame that sources and sinks are lent. All sessions take turns with it, so it stays in the cache. */
export function sharedFrame(count: number): Int16Array {
  let view = views.get(count);
  if (!view) views.set(count, (view = block.samples(count)));
  return view;
}

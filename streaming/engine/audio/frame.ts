import { isCalledByKernel } from '../../kernel/host.js';
import { heap, kernel } from '../../kernel/kernel.js';

const whole = new Int16Array(heap.buffer, kernel.frameStart(), kernel.frameCapacity());
const views = new Map<number, Int16Array>();

/** The frame that sources and sinks are lent. All sessions take turns with it, so it stays in the cache. */
export function sharedFrame(count: number): Int16Array {
  let view = views.get(count);
  if (view) return view;
  if (count > whole.length) throw new RangeError(`${count} samples do not fit in a frame of ${whole.length}`);
  views.set(count, (view = whole.subarray(0, count)));
  return view;
}

/**
 * For work that uses the frame out of turn. A source or a sink may have asked for it while it holds the frame, and
 * must not find another call's audio there afterwards.
 */
export function keepingFrame(work: () => void): void {
  const lent = isCalledByKernel() && whole.slice();
  try {
    work();
  } finally {
    if (lent) whole.set(lent);
  }
}

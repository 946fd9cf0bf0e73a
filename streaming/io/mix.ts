import { kernel } from '../kernel/kernel.js';
import type { LiveQueue } from './live-queue.js';
import { copy, kernelInput, kernelOutput } from './samples.js';

const addend = new Int16Array(kernelOutput.length);

/** Fills `frame` with the sum of the queues that have a frame ready. Returns false if none has. */
export function mix(queues: readonly LiveQueue[], frame: Int16Array, rateHz: number): boolean {
  const count = frame.length;
  if (count > addend.length) throw new RangeError(`cannot mix a frame of ${count} samples`);
  let heard = false;
  for (const queue of queues) {
    if (!queue.read(addend, rateHz, count)) continue;
    copy(addend, 0, kernelInput, 0, count);
    kernel.mixAdd(count);
    heard = true;
  }
  kernel.mixTake(count);
  copy(kernelOutput, 0, frame, 0, count);
  return heard;
}

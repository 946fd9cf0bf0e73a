import { reserve } from '../kernel/block.js';
import { heap } from '../kernel/kernel.js';
import { loadLibc } from './libc.js';

export const [ADD, DELETE, MODIFY] = [1, 2, 3];
export const EPOLLIN = 1;
export const EPOLLET = 1 << 31;
/** The size of an `epoll_event`, which is packed on x86-64 alone, and where its data is. */
export const [EVENT_BYTES, EVENT_DATA_AT] = process.arch === 'x64' ? [12, 4] : [16, 8];

const event = reserve(EVENT_BYTES);

/** `epoll_ctl`. */
export function control(epoll: number, operation: number, fd: number, events: number, data = 0): number {
  const { epoll_ctl, base } = loadLibc();
  heap.writeInt32LE(events, event);
  heap.writeInt32LE(data, event + EVENT_DATA_AT);
  return epoll_ctl(epoll, operation, fd, base + event);
}

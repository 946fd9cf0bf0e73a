import { isCalledByKernel } from './host.js';
import { heap, kernel } from './kernel.js';

const ALIGNMENT = 64;
/** Small blocks are cut from slabs, so that the records of one kind lie together, and a tick touches few pages. */
const MAX_SMALL_BYTES = 2560;
const SLAB_BYTES = 32 * 1024;

const freeBySize = new Map<number, number[]>();
let top = Math.ceil(kernel.heapStart() / ALIGNMENT) * ALIGNMENT;
let live = 0;
/** Freed while the kernel may still have been working on them. */
const lingering: Block[] = [];

/** Rounds up to one of eight sizes per power of two, so that freed blocks fit later requests. */
function sizeClass(length: number): number {
  const step = Math.max(ALIGNMENT, 2 ** (28 - Math.clz32(length)));
  return Math.max(1, Math.ceil(length / step)) * step;
}

function takeNew(size: number, alignment: number): number {
  const start = Math.ceil(top / alignment) * alignment;
  if (start + size > heap.length)
    throw new RangeError(`media memory is full: ${size} bytes wanted, ${heap.length - top} left`);
  top = start + size;
  return start;
}

function freeOfSize(size: number): number[] {
  let free = freeBySize.get(size);
  if (!free) freeBySize.set(size, (free = []));
  return free;
}

function take(size: number): number {
  if (!isCalledByKernel()) recycleLingering();
  const free = freeOfSize(size);
  const reused = free.pop();
  if (reused !== undefined) return reused;
  const count = size <= MAX_SMALL_BYTES ? Math.floor(SLAB_BYTES / size) : 1;
  const start = takeNew(count * size, ALIGNMENT);
  for (let index = count - 1; index > 0; index--) free.push(start + index * size);
  return start;
}

function recycle({ pointer, bytes }: Block): void {
  bytes.fill(0);
  freeOfSize(sizeClass(bytes.length)).push(pointer);
}

function recycleLingering(): void {
  for (let block = lingering.pop(); block; block = lingering.pop()) recycle(block);
}

/**
 * Zeroed memory for as long as the thread lives, such as the system may write into at any time.
 * @throws RangeError when the kernel's memory is used up.
 */
export function reserve(length: number, alignment = ALIGNMENT): number {
  return takeNew(Math.ceil(length / ALIGNMENT) * ALIGNMENT, alignment);
}

/** A zeroed, aligned piece of kernel memory with one owner, who frees it. Make them at set-up, not per packet. */
export class Block {
  readonly pointer: number;
  readonly #length: number;
  #bytes: Buffer | undefined;
  #freed = false;

  /** @throws RangeError when the kernel's memory is used up. */
  constructor(length: number) {
    this.pointer = take(sizeClass(length));
    this.#length = length;
    live++;
  }

  /** Made on first use, since only the kernel looks into most blocks. */
  get bytes(): Buffer {
    return (this.#bytes ??= heap.subarray(this.pointer, this.pointer + this.#length));
  }

  /** How many blocks have not been freed. */
  static get live(): number {
    return live;
  }

  /** A new view of the first `count` 16-bit samples. Its `byteOffset` is its pointer. */
  samples(count: number = this.#length >> 1): Int16Array {
    if (count * 2 > this.#length)
      throw new RangeError(`${count} samples do not fit in a block of ${this.#length} bytes`);
    return new Int16Array(heap.buffer, this.pointer, count);
  }

  /** Wipes the block, which may hold keys or speech, and gives it back. A second call does nothing. */
  free(): void {
    if (this.#freed) return;
    this.#freed = true;
    live--;
    if (!isCalledByKernel()) recycle(this);
    else if (lingering.push(this) === 1) queueMicrotask(recycleLingering);
  }
}

import { heap } from '../kernel/kernel.js';

/** Of each thread: about an hour of Opus, or a quarter of G.722. */
export const MAX_STORED_BYTES = 16 * 1024 * 1024;
export const PAGE_PACKETS = 128;
/** What a page takes besides its payloads. */
const PAGE_OVERHEAD_BYTES = 2048;
const NOT_MADE = -1;

/** By name, the one last opened coming last. */
const pages = new Map<string, Page>();
let storedBytes = 0;

/** A run of packets, each stored by the first call that sends it. */
export class Page {
  readonly #starts = new Uint32Array(PAGE_PACKETS);
  readonly #lengths = new Int16Array(PAGE_PACKETS).fill(NOT_MADE);
  readonly #complexities = new Int8Array(PAGE_PACKETS);
  #bytes = new Uint8Array(0);
  #usedBytes = 0;
  #dropped = false;

  /** The pages that have gone unopened for longest make room. Who has one of those open may go on using it. */
  static open(name: string): Page {
    const known = pages.get(name);
    const page = known ?? new Page();
    pages.delete(name);
    pages.set(name, page);
    if (!known) page.#account(PAGE_OVERHEAD_BYTES);
    return page;
  }

  /** Of all pages. */
  static get storedBytes(): number {
    return storedBytes;
  }

  /** Copies a packet to `payload` and returns its length, which is below 0 if it has not been made. */
  read(slot: number, payload: number): number {
    const length = this.#lengths[slot] ?? NOT_MADE;
    const start = this.#starts[slot] ?? 0;
    const bytes = this.#bytes;
    for (let i = 0; i < length; i++) heap[payload + i] = bytes[start + i] ?? 0;
    return length;
  }

  complexityOf(slot: number): number | undefined {
    const complexity = this.#complexities[slot] ?? NOT_MADE;
    return complexity === NOT_MADE ? undefined : complexity;
  }

  write(slot: number, payload: number, length: number, complexity = NOT_MADE): void {
    const neededBytes = this.#usedBytes + length;
    if (neededBytes > this.#bytes.length) this.#grow(neededBytes + length * (PAGE_PACKETS - 1 - slot));
    heap.copy(this.#bytes, this.#usedBytes, payload, payload + length);
    this.#starts[slot] = this.#usedBytes;
    this.#lengths[slot] = length;
    this.#complexities[slot] = complexity;
    this.#usedBytes = neededBytes;
  }

  #grow(capacityBytes: number): void {
    const before = this.#bytes;
    this.#bytes = new Uint8Array(capacityBytes);
    this.#bytes.set(before);
    this.#account(capacityBytes - before.length);
  }

  #account(addedBytes: number): void {
    if (this.#dropped) return;
    storedBytes += addedBytes;
    for (const [name, page] of pages) {
      if (storedBytes <= MAX_STORED_BYTES) return;
      pages.delete(name);
      page.#dropped = true;
      storedBytes -= PAGE_OVERHEAD_BYTES + page.#bytes.length;
    }
  }
}

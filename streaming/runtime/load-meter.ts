const WINDOW_MS = 1000;

/** How much of its time a thread spends in its engine's ticks: coding, playing out and sending. */
export class LoadMeter {
  #windowStartMs = 0;
  #busyMs = 0;
  #load = 0;

  add(startMs: number, endMs: number): void {
    this.#busyMs += endMs - startMs;
    if (endMs - this.#windowStartMs < WINDOW_MS) return;
    this.#load = this.#busyMs / (endMs - this.#windowStartMs);
    this.#windowStartMs = endMs;
    this.#busyMs = 0;
  }

  /** Of the last whole second, from 0 to 1. */
  loadAt(nowMs: number): number {
    return nowMs - this.#windowStartMs < 2 * WINDOW_MS ? this.#load : 0;
  }
}

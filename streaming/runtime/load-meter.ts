const WINDOW_MS = 1000;
/** Past this share of its time in ticks, a thread's packets begin to leave late. */
const FULL_LOAD = 0.85;
/** A smaller load is largely that of waking, and says little of what a further call costs. */
const TELLING_LOAD = 0.4;
/** A load stops being light above the first, and is light again below the second, so that it seldom changes sides. */
const [HEAVY_LOAD, LIGHT_LOAD] = [0.25, 0.18];

/** How much of its time a thread spends in its engine's ticks: receiving, coding, playing out and sending. */
export class LoadMeter {
  /** The calls that the thread has taken on, and those of them that are active. */
  calls = 0;
  activeCalls = 0;
  /** Whether the work of two ticks at once would still be over quickly. */
  isLight = true;

  #windowStartMs = 0;
  #busyMs = 0;
  #ticks = 0;
  #activeSum = 0;
  #load = 0;
  /** Of the last second, and of the one before. */
  #loadsPerCall = [Infinity, Infinity];

  add(startMs: number, endMs: number): void {
    this.#busyMs += endMs - startMs;
    this.#ticks++;
    this.#activeSum += this.activeCalls;
    if (endMs - this.#windowStartMs < WINDOW_MS) return;
    this.#load = this.#busyMs / (endMs - this.#windowStartMs);
    this.isLight = this.#load < (this.isLight ? HEAVY_LOAD : LIGHT_LOAD);
    this.#loadsPerCall = [(this.#load * this.#ticks) / this.#activeSum, this.#loadsPerCall[0] ?? Infinity];
    this.#windowStartMs = endMs;
    this.#busyMs = this.#ticks = this.#activeSum = 0;
  }

  /** Of the last whole second, from 0 to 1. */
  loadAt(nowMs: number): number {
    return nowMs - this.#windowStartMs < 2 * WINDOW_MS ? this.#load : 0;
  }

  /**
   * Whether one more call would make the others late, once all that ring or are being set up are active too.
   * The cheaper of two seconds counts, since one stall makes a whole second look busy.
   */
  isFullAt(nowMs: number): boolean {
    const loadPerCall = Math.min(...this.#loadsPerCall);
    if (this.loadAt(nowMs) < TELLING_LOAD || loadPerCall === Infinity || this.calls === 0) return false;
    return loadPerCall * (this.calls + 1) > FULL_LOAD;
  }
}

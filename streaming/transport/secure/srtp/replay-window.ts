/** Wide enough for video that is sent again after a NACK. */
const WINDOW_PACKETS = 1024;

/** Which of one source's recent packets have come (RFC 3711 section 3.3.2). */
export class ReplayWindow {
  /** A ring of bits, by index. */
  readonly #seen = new Int32Array(WINDOW_PACKETS / 32);
  #highest: number;

  constructor(firstIndex: number) {
    this.#highest = firstIndex;
    this.add(firstIndex);
  }

  get highest(): number {
    return this.#highest;
  }

  /** False for a packet that has come before, or is too old to tell. */
  isFresh(index: number): boolean {
    if (index > this.#highest) return true;
    if (index < 0 || index <= this.#highest - WINDOW_PACKETS) return false;
    return !(this.#word(index) & (1 << index));
  }

  add(index: number): void {
    for (let skipped = Math.max(this.#highest + 1, index - WINDOW_PACKETS); skipped < index; skipped++)
      this.#setWord(skipped, this.#word(skipped) & ~(1 << skipped));
    this.#setWord(index, this.#word(index) | (1 << index));
    this.#highest = Math.max(this.#highest, index);
  }

  #word(index: number): number {
    return this.#seen[(index & (WINDOW_PACKETS - 1)) >> 5] ?? 0;
  }

  #setWord(index: number, bits: number): void {
    this.#seen[(index & (WINDOW_PACKETS - 1)) >> 5] = bits;
  }
}

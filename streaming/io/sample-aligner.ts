/** Turns chunks of 16-bit little-endian PCM, cut anywhere, into whole samples. */
export class SampleAligner {
  #lowByte: number | undefined;

  samplesOf(chunk: Uint8Array): Int16Array {
    const carried = this.#lowByte === undefined ? 0 : 1;
    const bytes = new Uint8Array(carried + chunk.length);
    bytes[0] = this.#lowByte ?? 0;
    bytes.set(chunk, carried);
    this.#lowByte = bytes.length % 2 === 1 ? bytes.at(-1) : undefined;
    return new Int16Array(bytes.buffer, 0, bytes.length >> 1);
  }

  /** Forgets half a sample. */
  reset(): void {
    this.#lowByte = undefined;
  }
}

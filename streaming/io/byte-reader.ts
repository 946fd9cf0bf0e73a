/** Reads a stream of chunks, from a file or a pipe, by the byte count. */
export class ByteReader {
  readonly #chunks: AsyncIterator<Buffer>;
  #buffered: Buffer = Buffer.alloc(0);
  #position = 0;

  constructor(chunks: AsyncIterable<Buffer>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  get position(): number {
    return this.#position;
  }

  /** What has come and has not been read. */
  get atHand(): Buffer {
    return this.#buffered;
  }

  /** The next `count` bytes, or fewer at the end, which stay to be read. */
  async peek(count: number): Promise<Buffer> {
    while (this.#buffered.length < count) {
      const next = await this.#chunks.next();
      if (next.done) break;
      this.#buffered = this.#buffered.length === 0 ? next.value : Buffer.concat([this.#buffered, next.value]);
    }
    return this.#buffered.subarray(0, count);
  }

  /** The next `count` bytes, or fewer at the end. */
  async read(count: number): Promise<Buffer> {
    return this.#take((await this.peek(count)).length);
  }

  /** As many whole units as are at hand, up to `maxBytes`; none at the end. */
  async readUnits(unitBytes: number, maxBytes: number): Promise<Buffer> {
    if (maxBytes >= unitBytes) await this.peek(unitBytes);
    const count = Math.min(this.#buffered.length, maxBytes);
    return this.#take(count - (count % unitBytes));
  }

  async skip(count: number): Promise<void> {
    const end = this.#position + count;
    while ((await this.readUnits(1, end - this.#position)).length > 0);
  }

  /** All that is left. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    while ((await this.peek(1)).length > 0) yield this.#take(this.#buffered.length);
  }

  #take(count: number): Buffer {
    const bytes = this.#buffered.subarray(0, count);
    this.#buffered = this.#buffered.subarray(count);
    this.#position += count;
    return bytes;
  }
}

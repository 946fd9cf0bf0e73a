/** Reads the fields of an H.264 NAL unit (section 7.2). Past its end, a read throws RangeError. */
export class BitReader {
  readonly #bytes: Buffer;
  #position = 0;

  constructor(unit: Buffer) {
    // After two zeros, a 3 is there only to keep start codes out of the stream.
    this.#bytes = Buffer.from(unit.filter((byte, i) => byte !== 3 || unit[i - 1] !== 0 || unit[i - 2] !== 0));
  }

  bits(count: number): number {
    let value = 0;
    for (let i = 0; i < count; i++, this.#position++)
      value = 2 * value + ((this.#bytes.readUInt8(this.#position >> 3) >> (7 - (this.#position & 7))) & 1);
    return value;
  }

  flag(): boolean {
    return this.bits(1) === 1;
  }

  /** An Exp-Golomb code (section 9.1). */
  unsigned(): number {
    let zeros = 0;
    while (!this.flag()) zeros++;
    return 2 ** zeros - 1 + this.bits(zeros);
  }

  signed(): number {
    const code = this.unsigned();
    return code % 2 === 1 ? (code + 1) / 2 : -code / 2;
  }

  skipCodes(count: number): void {
    for (let i = 0; i < count; i++) this.unsigned();
  }
}

// Just enough of H.264's byte stream (Annex B) to find its NAL units.

export const UnitType = { slice: 1, idrSlice: 5, sei: 6, sps: 7, pps: 8, delimiter: 9 } as const;
export const START_CODE = Buffer.of(0, 0, 1);

export const typeOf = (unitHeader = 0): number => unitHeader & 0x1f;
export const isSlice = (type: number): boolean => type >= UnitType.slice && type <= UnitType.idrSlice;

/** The NAL units that come before a frame's first slice. */
function* leadingUnits(frame: Uint8Array): Generator<Buffer> {
  const bytes = Buffer.from(frame.buffer, frame.byteOffset, frame.length);
  for (let code = bytes.indexOf(START_CODE); code >= 0;) {
    const start = code + START_CODE.length;
    if (isSlice(typeOf(bytes[start]))) return;
    code = bytes.indexOf(START_CODE, start);
    let end = code < 0 ? bytes.length : code;
    while (end > start && bytes[end - 1] === 0) end--;
    yield bytes.subarray(start, end);
  }
}

export function findSps(frame: Uint8Array): Buffer | undefined {
  return [...leadingUnits(frame)].find((unit) => typeOf(unit[0]) === UnitType.sps);
}

const ofType = (units: readonly Buffer[], type: number): Buffer[] =>
  units.filter((unit) => typeOf(unit[0]) === type && unit.length <= MAX_SET_BYTES).slice(0, MAX_SETS);

const TYPES = [UnitType.sps, UnitType.pps];
/** Of each type. Real streams have one or two, of some tens of bytes. */
const MAX_SETS = 8;
const MAX_SET_BYTES = 1024;

/** The latest sequence and picture parameter sets of an H.264 stream, without which nothing decodes. */
export class ParameterSets {
  #units: Buffer[] = [];

  /** As in `sprop-parameter-sets` (RFC 6184 section 8.1). Empty until there is one of each type. */
  get text(): string {
    return this.#isComplete(this.#units) ? this.#units.map((unit) => unit.toString('base64')).join(',') : '';
  }

  learnFromText(text: string): void {
    this.#learn(text.split(',', 2 * MAX_SETS).map((unit) => Buffer.from(unit, 'base64')));
  }

  learnFromFrame(frame: Uint8Array): void {
    this.#learn([...leadingUnits(frame)]);
  }

  /** A key frame that a decoder can start with, or undefined if its sets are not known. */
  complete(frame: Buffer): Buffer | undefined {
    if (this.#isComplete([...leadingUnits(frame)])) return frame;
    if (!this.#isComplete(this.#units)) return undefined;
    return Buffer.concat([...this.#units.flatMap((unit) => [Buffer.of(0), START_CODE, unit]), frame]);
  }

  #isComplete(units: readonly Buffer[]): boolean {
    return TYPES.every((type) => ofType(units, type).length > 0);
  }

  #learn(units: readonly Buffer[]): void {
    this.#units = TYPES.flatMap((type) => {
      const fresh = ofType(units, type).map((unit) => Buffer.from(unit));
      return fresh.length > 0 ? fresh : ofType(this.#units, type);
    });
  }
}

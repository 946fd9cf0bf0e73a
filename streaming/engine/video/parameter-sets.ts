import { leadingUnits, START_CODE, typeOf, UnitType } from './h264.js';

const TYPES = [UnitType.sps, UnitType.pps];
/** Of each type. Real streams have one or two, of some tens of bytes. */
const MAX_SETS = 8;
const MAX_SET_BYTES = 1024;

const ofType = (units: readonly Buffer[], type: number): Buffer[] =>
  units.filter((unit) => typeOf(unit[0]) === type && unit.length <= MAX_SET_BYTES).slice(0, MAX_SETS);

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

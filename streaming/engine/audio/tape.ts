import { Block } from '../../kernel/block.js';
import { recordWith } from '../../kernel/record.js';

const ignore = (): void => {};

/**
 * Many frames in the kernel's memory, which spare a file one call for each. A source or a sink that is offered the
 * tape may load it. The kernel then sends from it, or plays onto it, until it is used up or recalled.
 */
export class Tape extends recordWith({
  samples: 'i32',
  used: 'i32',
  length: 'i32',
  rateHz: 'i32',
  blank: 'bool',
}) {
  readonly #capacitySamples: number;
  #block: Block | undefined;
  #giveBack: ((used: Int16Array) => void) | undefined;

  /** Its memory is taken when it is first loaded. */
  constructor(capacitySamples: number) {
    super();
    this.#capacitySamples = capacitySamples;
  }

  /** Returns room for up to `count` samples, which a source fills. `giveBack` is lent those that were used. */
  load(count: number, rateHz: number, giveBack: (used: Int16Array) => void): Int16Array {
    const block = (this.#block ??= new Block(2 * this.#capacitySamples));
    this.samples = block.pointer;
    this.length = Math.min(count, this.#capacitySamples);
    this.rateHz = rateHz;
    this.#giveBack = giveBack;
    return block.samples(this.length);
  }

  /** For an end that is not there: it gives silence without end, or takes anything. */
  loadBlank(): void {
    this.blank = true;
    this.#giveBack = ignore;
  }

  /** Whoever is about to do anything else with the source or the sink calls this first. */
  recall(): void {
    const giveBack = this.#giveBack;
    if (!giveBack) return;
    const { used } = this;
    this.#giveBack = undefined;
    this.used = this.length = this.rateHz = 0;
    this.blank = false;
    if (this.#block) giveBack(this.#block.samples(used));
  }

  override free(): void {
    try {
      this.recall();
    } finally {
      this.#block?.free();
      super.free();
    }
  }
}

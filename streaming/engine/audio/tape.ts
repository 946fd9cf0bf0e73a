import { Block } from '../../kernel/block.js';
import { recordWith } from '../../kernel/record.js';
import { wires, type WiredEnd } from './wires.js';

/** A recording's longest batch at 8 kHz. */
const CAPACITY_SAMPLES = 16_384;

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
  /** 0 unless it is wired to an end. */
  wires: 'i32',
  wire: 'i32',
  blank: 'bool',
}) {
  readonly #fail: (error: unknown) => void;
  #block: Block | undefined;
  #giveBack: ((used: number) => void) | undefined;

  /** `fail` takes what a wired end throws. */
  constructor(fail: (error: unknown) => void) {
    super();
    this.#fail = fail;
  }

  /** For a source: samples of its own, which the kernel only reads. `giveBack` is told how many were sent. */
  load(samples: number, count: number, rateHz: number, giveBack: (used: number) => void): void {
    this.samples = samples;
    this.length = count;
    this.rateHz = rateHz;
    this.#giveBack = giveBack;
  }

  /** For a sink: room for up to `count` samples. `giveBack` is lent those that were played. */
  loadEmpty(count: number, rateHz: number, giveBack: (played: Int16Array) => void): void {
    const block = (this.#block ??= new Block(2 * CAPACITY_SAMPLES));
    this.load(block.pointer, Math.min(count, CAPACITY_SAMPLES), rateHz, (used) =>
      giveBack(block.samples(used)),
    );
  }

  /** For an end that is not there: it gives silence without end, or takes anything. */
  loadBlank(): void {
    this.blank = true;
    this.#giveBack = ignore;
  }

  /** For an end that needs each frame at its time. It then gets them straight, without the layers in between. */
  wireTo(end: WiredEnd): void {
    this.wires = wires.pointer;
    this.wire = wires.add(end, this.#fail);
    this.#giveBack = () => wires.remove(this.wire);
  }

  /** Whoever is about to do anything else with the source or the sink calls this first. */
  recall(): void {
    const giveBack = this.#giveBack;
    if (!giveBack) return;
    const { used } = this;
    this.#giveBack = undefined;
    this.used = this.length = this.rateHz = this.wires = 0;
    this.blank = false;
    giveBack(used);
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

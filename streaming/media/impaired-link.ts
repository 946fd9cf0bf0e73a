import { seededRandom } from '../../src/util/random.js';
import { PACKET_BLOCK_BYTES, type PacketReceiver } from '../engine/link.js';
import { Block } from '../kernel/block.js';

/** Past this many packets in flight, more are dropped. */
const MAX_DELAYED = 4096;

export interface Impairment {
  readonly lossPercent?: number;
  /** Each packet is delayed by between 0 and this long, so packets may overtake each other. */
  readonly jitterMs?: number;
  /** The same seed gives the same fate to the same packets. Default 1. */
  readonly seed?: number;
}

/** Drops and delays packets on their way in. It is a test tool, and allocates as it likes. */
export class ImpairedLink {
  readonly #impairment: Impairment;
  readonly #deliver: PacketReceiver;
  readonly #random: () => number;
  readonly #timers = new Set<NodeJS.Timeout>();

  constructor(impairment: Impairment, deliver: PacketReceiver) {
    this.#impairment = impairment;
    this.#deliver = deliver;
    this.#random = seededRandom(impairment.seed ?? 1);
  }

  readonly receive: PacketReceiver = (packet, length) => {
    const { lossPercent = 0, jitterMs = 0 } = this.#impairment;
    if (this.#random() * 100 < lossPercent || this.#timers.size >= MAX_DELAYED) return false;
    if (jitterMs === 0) return this.#deliver(packet, length);
    const copy = Buffer.from(packet.bytes.subarray(0, length));
    const timer = setTimeout(() => {
      this.#timers.delete(timer);
      const block = new Block(PACKET_BLOCK_BYTES);
      this.#deliver(block, copy.copy(block.bytes));
      block.free();
    }, this.#random() * jitterMs);
    this.#timers.add(timer);
    return true;
  };

  close(): void {
    for (const timer of this.#timers) clearTimeout(timer);
  }
}

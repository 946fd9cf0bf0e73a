import { Block } from '../../kernel/block.js';
import { heap, kernel } from '../../kernel/kernel.js';
import { Packing } from './formats.js';
import type { VideoCodec } from './port.js';

/** How many packets in a row it holds: see assembly/video/reassemble.ts. */
export const SLOTS = 1024;

const OUTCOMES = ['nothing', 'damaged', 'delta', 'key'] as const;
/** What some packets make. `nothing` is no picture: padding, or parameter sets. */
export type FrameKind = (typeof OUTCOMES)[number];

export interface VideoPacket {
  readonly timestamp: number;
  readonly marker: boolean;
  /** A pointer. */
  readonly payload: number;
  readonly payloadBytes: number;
}

/** Keeps payloads by their unwrapped sequence numbers, which are above 0, and joins them into frames. */
export class Reassembler {
  readonly #block = new Block(kernel.reassemblerBytes());
  readonly #state = this.#block.pointer;
  readonly #frame = kernel.reassemblerReset(this.#state);

  store(sequence: number, { timestamp, marker, payload, payloadBytes }: VideoPacket, packing: number): void {
    kernel.reassemblerStore(this.#state, sequence, timestamp, marker, packing, payload, payloadBytes);
  }

  has(sequence: number): boolean {
    return Boolean(kernel.reassemblerHas(this.#state, sequence));
  }

  endsFrame(sequence: number): boolean {
    return Boolean(kernel.reassemblerEndsFrame(this.#state, sequence));
  }

  timestampOf(sequence: number): number {
    return kernel.reassemblerTimestamp(this.#state, sequence);
  }

  codecOf(sequence: number): VideoCodec {
    return kernel.reassemblerCodec(this.#state, sequence) === Packing.vp8 ? 'VP8' : 'H264';
  }

  join(first: number, last: number): FrameKind {
    return OUTCOMES[kernel.reassemblerJoin(this.#state, first, last)] ?? 'damaged';
  }

  /** A copy of what was joined last. */
  copyFrame(): Buffer {
    return Buffer.from(heap.subarray(this.#frame, this.#frame + kernel.reassemblerFrameBytes(this.#state)));
  }

  reset(): void {
    kernel.reassemblerReset(this.#state);
  }

  close(): void {
    this.#block.free();
  }
}

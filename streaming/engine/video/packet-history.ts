import { Block } from '../../kernel/block.js';
import { heap } from '../../kernel/kernel.js';
import { MAX_PACKET_BYTES } from '../link.js';
import { RTP_HEADER_BYTES } from '../rtp/header.js';
import type { OutgoingStream } from '../rtp/outgoing-stream.js';

const SLOTS = 1024;
/** RTX puts the original sequence number before the payload (RFC 4588 section 4). */
export const RTX_BYTES = 2;

/** The packets that were sent last, and those of them that are to be sent again. */
export class PacketHistory {
  readonly #block = new Block(SLOTS * MAX_PACKET_BYTES);
  readonly #lengths = new Uint16Array(SLOTS);
  readonly #resentMs = new Float64Array(SLOTS);
  /** Slots, in the order in which they were asked for. */
  readonly #wanted = new Set<number>();

  get hasWanted(): boolean {
    return this.#wanted.size > 0;
  }

  keep(packet: Block, length: number): void {
    const slot = packet.bytes.readUInt16BE(2) % SLOTS;
    heap.copyWithin(this.#at(slot), packet.pointer, packet.pointer + length);
    this.#lengths[slot] = length;
    this.#resentMs[slot] = -Infinity;
    this.#wanted.delete(slot);
  }

  /** Queues a packet, unless it is gone, or was sent again after `notSinceMs` and may be on its way. */
  want(sequence: number, notSinceMs: number): void {
    const slot = sequence % SLOTS;
    const isKept = this.#lengths[slot] !== 0 && heap.readUInt16BE(this.#at(slot) + 2) === sequence;
    if (isKept && (this.#resentMs[slot] ?? 0) <= notSinceMs) this.#wanted.add(slot);
  }

  /** Writes the first queued packet, as it was or with `rtxType` as one of `rtx`, and returns its length. */
  takeWanted(packet: Block, rtx: OutgoingStream, rtxType: number | undefined, nowMs: number): number {
    const [slot = 0] = this.#wanted;
    this.#wanted.delete(slot);
    this.#resentMs[slot] = nowMs;
    const at = this.#at(slot);
    const length = this.#lengths[slot] ?? 0;
    if (rtxType === undefined) {
      heap.copyWithin(packet.pointer, at, at + length);
      return length;
    }
    const marker = heap.readUInt8(at + 1) >= 0x80;
    rtx.stamp(packet, marker, rtxType, heap.readInt32BE(at + 4), length + RTX_BYTES - RTP_HEADER_BYTES);
    packet.bytes.writeUInt16BE(heap.readUInt16BE(at + 2), RTP_HEADER_BYTES);
    heap.copyWithin(packet.pointer + RTP_HEADER_BYTES + RTX_BYTES, at + RTP_HEADER_BYTES, at + length);
    return length + RTX_BYTES;
  }

  clear(): void {
    this.#lengths.fill(0);
    this.#wanted.clear();
  }

  close(): void {
    this.clear();
    this.#block.free();
  }

  #at(slot: number): number {
    return this.#block.pointer + slot * MAX_PACKET_BYTES;
  }
}

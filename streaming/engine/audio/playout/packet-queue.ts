import { Block } from '../../../kernel/block.js';
import { heap } from '../../../kernel/kernel.js';
import type { RtpHeader } from '../../rtp/header.js';

const CAPACITY_BYTES = 32 * 1024;
const MAX_PACKETS = 200;

export interface QueuedPacket {
  /** Its place on the timeline. */
  atMs: number;
  durationMs: number;
  /** Rises by one from each packet to the next, unless one was lost. */
  index: number;
  payloadType: number;
  timestamp: number;
  bytes: number;
}

/**
 * The packets that wait to be decoded, in the order of play. Their payloads lie end to end in that order,
 * so a steady stream keeps to the same few cache lines.
 */
export class PacketQueue {
  readonly #block = new Block(CAPACITY_BYTES);
  /** The first `#count` are in use, and the rest are spare. */
  readonly #packets: QueuedPacket[] = [];
  #count = 0;
  #bytes = 0;

  get head(): QueuedPacket | undefined {
    return this.#count > 0 ? this.#packets[0] : undefined;
  }

  get tail(): QueuedPacket | undefined {
    return this.#count > 0 ? this.#packets[this.#count - 1] : undefined;
  }

  /** A pointer to the payload of `head`. */
  get payload(): number {
    return this.#block.pointer;
  }

  /** Copies in a packet. Returns false if the queue is full. */
  insert(header: RtpHeader, atMs: number, durationMs: number, index: number): boolean {
    const bytes = header.payloadBytes;
    if (this.#count === MAX_PACKETS || this.#bytes + bytes > CAPACITY_BYTES) return false;
    const packets = this.#packets;
    const packet = packets[this.#count] ?? { atMs, durationMs, index, payloadType: 0, timestamp: 0, bytes };
    packet.atMs = atMs;
    packet.durationMs = durationMs;
    packet.index = index;
    packet.payloadType = header.payloadType;
    packet.timestamp = header.timestamp;
    packet.bytes = bytes;

    const end = this.payload + this.#bytes;
    let pointer = end;
    let place = this.#count++;
    for (; place > 0; place--) {
      const before = packets[place - 1];
      if (!before || before.atMs <= atMs) break;
      packets[place] = before;
      pointer -= before.bytes;
    }
    packets[place] = packet;
    if (pointer < end) heap.copyWithin(pointer + bytes, pointer, end);
    heap.copyWithin(pointer, header.payload, header.payload + bytes);
    this.#bytes += bytes;
    return true;
  }

  dropHead(): void {
    const { head, payload } = this;
    if (!head) return;
    const packets = this.#packets;
    this.#bytes -= head.bytes;
    if (--this.#count === 0) return;
    heap.copyWithin(payload, payload + head.bytes, payload + head.bytes + this.#bytes);
    for (let place = 0; place < this.#count; place++) packets[place] = packets[place + 1] ?? head;
    packets[this.#count] = head;
  }

  close(): void {
    this.#count = 0;
    this.#block.free();
  }
}

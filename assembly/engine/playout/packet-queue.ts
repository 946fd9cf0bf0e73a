// The packets that wait to be decoded. They lie end to end in the order of play, so a steady stream keeps to the
// same few cache lines. A queue starts in a small place of its own, and moves to a full-sized one if it must.
//
//  | PacketQueue | QueuedPacket, payload | QueuedPacket, payload | ... |

import { newQueue } from '../../host';
import { copyBytes, prefetch } from '../../memory';
import { Header } from '../rtp';

const MAX_PAYLOAD_BYTES = 32 * 1024;
const MAX_PACKETS = 200;
/** Four packets of G.711. */
export const FIRST_CAPACITY_BYTES = 768;

@unmanaged
export class QueuedPacket {
  /** Its place on the timeline. */
  atMs: f64;
  durationMs: f64;
  /** Rises by one from each packet to the next, unless one was lost. */
  index: i64;
  timestamp: i32;
  bytes: u16;
  payloadType: u16;

  get payload(): usize {
    return changetype<usize>(this) + offsetof<QueuedPacket>();
  }
}

function strideOf(payloadBytes: i32): i32 {
  return i32(offsetof<QueuedPacket>()) + ((payloadBytes + 7) & ~7);
}

@unmanaged
export class PacketQueue {
  /** The place on the timeline of the last packet, while there is one. */
  lastMs: f64;
  /** It means something only while `count` is not 0. */
  head: QueuedPacket;
  count: i32;
  payloadBytes: i32;
  usedBytes: i32;
  capacityBytes: i32;
  /** Whom the host knows. */
  owner: usize;

  init(owner: usize): void {
    this.owner = owner;
    this.head = changetype<QueuedPacket>(changetype<usize>(this) + offsetof<PacketQueue>());
    this.capacityBytes = FIRST_CAPACITY_BYTES;
  }

  /** The packets, and so many bytes after them. */
  prefetch(moreBytes: i32): void {
    prefetch(changetype<usize>(this.head), min(this.usedBytes + moreBytes, FIRST_CAPACITY_BYTES));
  }

  /** Copies in a packet. Returns false if the queue is full. */
  insert(header: Header, atMs: f64, durationMs: f64, index: i64): bool {
    const bytes = header.payloadBytes;
    const stride = strideOf(bytes);
    if (this.count == MAX_PACKETS || this.payloadBytes + bytes > MAX_PAYLOAD_BYTES) return false;
    if (this.usedBytes + stride > this.capacityBytes) this.grow();

    const end = changetype<usize>(this.head) + this.usedBytes;
    let at = end;
    if (this.count > 0 && this.lastMs > atMs) {
      at = changetype<usize>(this.head);
      while (at < end && changetype<QueuedPacket>(at).atMs <= atMs)
        at += strideOf(changetype<QueuedPacket>(at).bytes);
      memory.copy(at + stride, at, end - at);
    } else this.lastMs = atMs;

    const packet = changetype<QueuedPacket>(at);
    packet.atMs = atMs;
    packet.durationMs = durationMs;
    packet.index = index;
    packet.timestamp = header.timestamp;
    packet.bytes = u16(bytes);
    packet.payloadType = u16(header.payloadType);
    copyBytes(packet.payload, header.payload, bytes);
    this.count++;
    this.payloadBytes += bytes;
    this.usedBytes += stride;
    return true;
  }

  dropHead(): void {
    if (this.count == 0) return;
    const start = changetype<usize>(this.head);
    const stride = strideOf(this.head.bytes);
    this.payloadBytes -= this.head.bytes;
    this.usedBytes -= stride;
    if (--this.count > 0) copyBytes(start, start + stride, this.usedBytes);
  }

  private grow(): void {
    const capacityBytes = MAX_PAYLOAD_BYTES + MAX_PACKETS * strideOf(1);
    const start = newQueue(this.owner, capacityBytes);
    memory.copy(start, changetype<usize>(this.head), this.usedBytes);
    this.head = changetype<QueuedPacket>(start);
    this.capacityBytes = capacityBytes;
  }
}

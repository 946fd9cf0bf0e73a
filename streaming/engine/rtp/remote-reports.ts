import { BlockType } from './extended-reporter.js';
import type { OutgoingStream } from './outgoing-stream.js';
import {
  PacketType,
  readEcho,
  readSections,
  roundTripMs,
  type TimeToEcho,
  type RtcpPacket,
} from './rtcp-wire.js';

// RFC 3550 section 6.4.1. After the sender's SSRC, and in a sender report its 20 bytes of information:
//
//   0  |                      SSRC of the source                       |
//   4  | fraction lost |           cumulative number lost              |
//   8  |                  extended highest sequence                    |
//  12  |                     interarrival jitter                       |
//  16  |                     last sender report                        |
//  20  |                 delay since last sender report                |
const REPORT_BLOCK_BYTES = 24;
const SENDER_INFO_BYTES = 20;
const DLRR_ITEM_BYTES = 12;

/** Where a report's blocks start, or -1 for another type of packet. */
function blocksAt({ type }: RtcpPacket): number {
  if (type === PacketType.senderReport) return 4 + SENDER_INFO_BYTES;
  return type === PacketType.receiverReport ? 4 : -1;
}

/** Whether a packet is as long as its header says. */
export function isComplete(packet: RtcpPacket): boolean {
  const start = blocksAt(packet);
  return start < 0 || packet.body.length >= start + packet.count * REPORT_BLOCK_BYTES;
}

/** What the far end's RTCP has told us. */
export class RemoteReports {
  /** How our stream arrives there. */
  lost: number | undefined;
  jitterMs: number | undefined;
  roundTripMs: number | undefined;
  /** The far end's last sender report, which ties its RTP clock to its wall clock. */
  senderReport: (TimeToEcho & { readonly ntpMs: number; readonly timestamp: number }) | undefined;
  /** Its last reference time (RFC 3611 section 4.4), until that is answered. */
  referenceTime: TimeToEcho | undefined;

  readonly #outgoing: OutgoingStream;
  readonly #onLoss: (fraction: number) => void;

  constructor(outgoing: OutgoingStream, onLoss: (fraction: number) => void) {
    this.#outgoing = outgoing;
    this.#onLoss = onLoss;
  }

  /** Takes a complete packet of any type. `sourceSsrc` is whom we listen to, once that is known. */
  read(packet: RtcpPacket, sourceSsrc: number | undefined, nowMs: number, unixMs: number): void {
    const { type, count, body } = packet;
    if (body.length < 4) return;
    const ssrc = body.readInt32BE(0);
    if (type === PacketType.extendedReport) return this.#readExtended(ssrc, body.subarray(4), nowMs, unixMs);
    if (type === PacketType.senderReport && ssrc === (sourceSsrc ?? ssrc)) {
      const ntpMs = (body.readUInt32BE(4) + body.readUInt32BE(8) / 2 ** 32) * 1000;
      this.senderReport = { ...readEcho(ssrc, body, 4, nowMs), ntpMs, timestamp: body.readInt32BE(12) };
    }
    const start = blocksAt(packet);
    for (let i = 0; start > 0 && i < count; i++)
      this.#readBlock(body.subarray(start + i * REPORT_BLOCK_BYTES), unixMs);
  }

  #readBlock(block: Buffer, unixMs: number): void {
    const { ssrc, clockRateHz } = this.#outgoing;
    if (block.readInt32BE(0) !== ssrc || clockRateHz === 0) return;
    this.lost = Math.max(0, block.readIntBE(5, 3));
    this.jitterMs = (block.readUInt32BE(12) * 1000) / clockRateHz;
    this.#readEchoed(block, 16, unixMs);
    this.#onLoss(block.readUInt8(4) / 256);
  }

  #readExtended(ssrc: number, blocks: Buffer, nowMs: number, unixMs: number): void {
    for (const { first: type, body } of readSections(blocks) ?? []) {
      if (type === BlockType.referenceTime && body.length >= 8)
        this.referenceTime = readEcho(ssrc, body, 0, nowMs);
      if (type !== BlockType.delaySinceReference) continue;
      for (let at = 0; at + DLRR_ITEM_BYTES <= body.length; at += DLRR_ITEM_BYTES)
        if (body.readInt32BE(at) === this.#outgoing.ssrc) this.#readEchoed(body, at + 4, unixMs);
    }
  }

  #readEchoed(bytes: Buffer, at: number, unixMs: number): void {
    this.roundTripMs =
      roundTripMs(unixMs, bytes.readInt32BE(at), bytes.readInt32BE(at + 4)) ?? this.roundTripMs;
  }
}

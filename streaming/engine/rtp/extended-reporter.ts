import type { ExtendedReports } from '../../../src/model/media.js';
import { REMEMBERED_PACKETS, TIMED_PACKETS, type IncomingStream } from './incoming-stream.js';
import type { RtcpWriter } from './rtcp-wire.js';

/** Losses that fewer packets than this lie between belong to one burst. */
const GAP_THRESHOLD = 16;

/** Divides a stream into bursts of loss and the gaps between them (RFC 3611 section 4.7.2). */
class Bursts {
  #packets = 0;
  #lost = 0;
  #bursts = 0;
  #burstPackets = 0;
  #burstLost = 0;
  #sinceLoss = Infinity;
  #inBurst = false;

  /** Takes the packets' fates in order. */
  add(received: boolean): void {
    this.#packets++;
    if (received) this.#sinceLoss++;
    else this.#addLoss();
  }

  #addLoss(): void {
    this.#lost++;
    const near = this.#sinceLoss < GAP_THRESHOLD;
    if (near) {
      // The loss before this one turns out to have begun a burst.
      const begins = this.#inBurst ? 0 : 1;
      this.#bursts += begins;
      this.#burstLost += begins + 1;
      this.#burstPackets += begins + this.#sinceLoss + 1;
    }
    this.#inBurst = near;
    this.#sinceLoss = 0;
  }

  /** Densities are shares of packets lost, and lengths are means in packets. */
  summary(): { burstDensity: number; gapDensity: number; burstLength: number; gapLength: number } {
    const gapPackets = this.#packets - this.#burstPackets;
    return {
      burstDensity: this.#burstLost / Math.max(1, this.#burstPackets),
      gapDensity: (this.#lost - this.#burstLost) / Math.max(1, gapPackets),
      burstLength: this.#burstPackets / Math.max(1, this.#bursts),
      gapLength: gapPackets / (this.#bursts + 1),
    };
  }
}

/** RFC 3611 section 4. */
export const BlockType = {
  lossRle: 1,
  duplicateRle: 2,
  receiptTimes: 3,
  referenceTime: 4,
  delaySinceReference: 5,
  summary: 6,
  voipMetrics: 7,
} as const;

/** The block's header, the source, and the range of sequence numbers. */
const RANGE_BYTES = 12;
const BIT_VECTOR_PACKETS = 15;
/** Keeps the whole datagram under 1,200 bytes. */
const MAX_RECEIPT_TIMES = Math.min(128, TIMED_PACKETS);
const UNAVAILABLE = 127;
/** Standard concealment, and an adaptive jitter buffer. */
const RECEIVER_CONFIGURATION = 0b1111_0000;

/** What only an audio session knows of the VoIP metrics. */
export interface VoiceMetrics {
  readonly late: number;
  readonly packetTimeMs: number;
  readonly bufferMs: number;
  readonly maxBufferMs: number;
  readonly roundTripMs?: number;
  /** The E-model's rating, and its scores without and with the effect of delay. */
  readonly rating: number;
  readonly listeningMos: number;
  readonly conversationalMos: number;
}

/** Writes the RFC 3611 blocks that describe the packets since the last report. */
export class ExtendedReporter {
  readonly #stream: IncomingStream;
  readonly #bursts = new Bursts();
  /** The range being reported, without its end. */
  #run = 0;
  #begin = 0;
  #end = 0;

  constructor(stream: IncomingStream) {
    this.#stream = stream;
  }

  write(writer: RtcpWriter, agreed: ExtendedReports, metrics: VoiceMetrics | undefined): void {
    const stream = this.#stream;
    const begin = this.#run === stream.run ? this.#end : stream.first;
    this.#run = stream.run;
    this.#end = stream.highest + 1;
    this.#begin = Math.max(begin, this.#end - REMEMBERED_PACKETS);
    if (this.#begin === this.#end) return;
    const copies = Array.from({ length: this.#end - this.#begin }, (_, i) =>
      stream.copiesOf(this.#begin + i),
    );
    for (const count of copies) this.#bursts.add(count > 0);

    const arrived = copies.map((count) => count > 0);
    this.#writeRle(writer, BlockType.lossRle, agreed.lossRleMaxBytes, arrived);
    const single = copies.map((count) => count < 2);
    this.#writeRle(writer, BlockType.duplicateRle, agreed.duplicateRleMaxBytes, single);
    this.#writeReceiptTimes(writer, agreed.receiptTimesMaxBytes, arrived);
    if (agreed.statistics.length > 0) this.#writeSummary(writer, agreed.statistics, copies);
    if (agreed.voipMetrics && metrics) this.#writeMetrics(writer, metrics);
    stream.forgetChanges();
  }

  #writeRange(writer: RtcpWriter, begin: number, end: number): void {
    writer.u32(this.#stream.ssrc);
    writer.u16(begin & 0xffff, end & 0xffff);
  }

  /** Section 4.1. What does not fit the agreed size is left off the end. */
  #writeRle(writer: RtcpWriter, type: number, maxBytes: number, bits: readonly boolean[]): void {
    const maxChunks = 2 * Math.floor((maxBytes - RANGE_BYTES) / 4);
    const chunks: number[] = [];
    let at = 0;
    while (at < bits.length && chunks.length < maxChunks) {
      const change = bits.indexOf(!bits[at], at);
      const run = (change < 0 ? bits.length : change) - at;
      if (run >= BIT_VECTOR_PACKETS || change < 0) {
        chunks.push((bits[at] ? 0x4000 : 0) | run);
        at += run;
      } else {
        const vector = bits.slice(at, (at += BIT_VECTOR_PACKETS));
        chunks.push(vector.reduce((chunk, bit, i) => chunk | (bit ? 0x4000 >> i : 0), 0x8000));
      }
    }
    if (chunks.length === 0) return;
    writer.section(type, 0, () => {
      this.#writeRange(writer, this.#begin, Math.min(this.#end, this.#begin + at));
      writer.u16(...chunks);
    });
  }

  /** Section 4.3. A block cannot span a loss, so it covers the packets since the last one. */
  #writeReceiptTimes(writer: RtcpWriter, maxBytes: number, arrived: readonly boolean[]): void {
    const unbroken = arrived.length - 1 - arrived.lastIndexOf(false);
    const count = Math.min(unbroken, MAX_RECEIPT_TIMES, Math.floor((maxBytes - RANGE_BYTES) / 4));
    if (count <= 0) return;
    writer.section(BlockType.receiptTimes, 0, () => {
      this.#writeRange(writer, this.#end - count, this.#end);
      for (let sequence = this.#end - count; sequence < this.#end; sequence++)
        writer.u32(this.#stream.ticksIn(this.#stream.arrivalMsOf(sequence)));
    });
  }

  /** Section 4.6. */
  #writeSummary(writer: RtcpWriter, kinds: ExtendedReports['statistics'], copies: readonly number[]): void {
    const { changes: count, leastChangeMs, mostChangeMs, changesMs: sum, squaredChanges } = this.#stream;
    const [loss, duplicate] = [kinds.includes('loss'), kinds.includes('duplicate')];
    const jitter = kinds.includes('jitter') && count > 0;
    const deviation = Math.sqrt(Math.max(0, squaredChanges / count - (sum / count) ** 2));
    writer.section(
      BlockType.summary,
      (loss ? 0x80 : 0) | (duplicate ? 0x40 : 0) | (jitter ? 0x20 : 0),
      () => {
        this.#writeRange(writer, this.#begin, this.#end);
        writer.u32(loss ? copies.filter((n) => n === 0).length : 0);
        writer.u32(duplicate ? copies.reduce((total, n) => total + Math.max(0, n - 1), 0) : 0);
        for (const ms of [leastChangeMs, mostChangeMs, sum / count, deviation])
          writer.u32(jitter ? this.#stream.ticksIn(ms) : 0);
        writer.u32(0); // TTL or hop limit.
      },
    );
  }

  /** Section 4.7. These figures cover the whole call. */
  #writeMetrics(writer: RtcpWriter, metrics: VoiceMetrics): void {
    const { ssrc, lost, packets } = this.#stream;
    const { late, packetTimeMs, bufferMs } = metrics;
    const { burstDensity, gapDensity, burstLength, gapLength } = this.#bursts.summary();
    const shares = [lost / (packets + lost), late / (packets + lost), burstDensity, gapDensity];
    writer.section(BlockType.voipMetrics, 0, () => {
      writer.u32(ssrc);
      writer.u8(...shares.map((share) => Math.floor(256 * share)));
      writer.u16(burstLength * packetTimeMs, gapLength * packetTimeMs);
      writer.u16(metrics.roundTripMs ?? 0, packetTimeMs + bufferMs);
      // The levels of signal, noise and echo.
      writer.u8(UNAVAILABLE, UNAVAILABLE, UNAVAILABLE, GAP_THRESHOLD);
      writer.u8(metrics.rating, UNAVAILABLE, 10 * metrics.listeningMos, 10 * metrics.conversationalMos);
      writer.u8(RECEIVER_CONFIGURATION, 0);
      writer.u16(bufferMs, metrics.maxBufferMs, metrics.maxBufferMs);
    });
  }
}

import type { Block } from '../../kernel/block.js';
import { kernel } from '../../kernel/kernel.js';
import { recordWith } from '../../kernel/record.js';

// SSRCs and first values only have to differ between streams. Loading node:crypto would cost start-up time.
const random32 = (): number => (Math.random() * 2 ** 32) | 0;

/** One source that we send from: its SSRC, sequence numbers, RTP clock and counts. */
export class OutgoingStream extends recordWith({
  packets: 'i64',
  /** Of payload. */
  bytes: 'i64',
  /** A time, and what the RTP clock showed then. */
  originMs: 'f64',
  originTimestamp: 'i32',
  clockRateHz: 'i32',
  /** Signed, like `header.ssrc`. */
  ssrc: 'i32',
  /** The number that the next packet gets. */
  sequence: 'i32',
}) {
  constructor() {
    super();
    this.ssrc = random32();
    // Starting in the lower half keeps an SRTP receiver's first guess at the rollover counter right.
    this.sequence = random32() & 0x7fff;
    this.originTimestamp = random32();
  }

  /** Takes another SSRC if the far end says that it uses this one (RFC 3550 section 8.2). */
  avoid(remoteSsrcs: readonly number[]): void {
    while (remoteSsrcs.includes(this.ssrc >>> 0)) this.ssrc = random32();
  }

  /** Timestamps carry on from where the old rate had brought them (RFC 7160 section 4.2). */
  setClockRate(clockRateHz: number, atMs: number): void {
    if (clockRateHz === this.clockRateHz) return;
    this.originTimestamp = this.timestampAt(atMs);
    this.originMs = atMs;
    this.clockRateHz = clockRateHz;
  }

  /** The RTP clock runs whether or not anything is sent. */
  timestampAt(ms: number): number {
    return kernel.outgoingTimestampAt(this.pointer, ms);
  }

  /** Writes the next packet's fixed header, and counts the packet as sent. */
  stamp(packet: Block, marker: boolean, payloadType: number, timestamp: number, payloadBytes: number): void {
    kernel.outgoingStamp(this.pointer, packet.pointer, marker, payloadType, timestamp, payloadBytes);
  }
}

import type { Block } from '../../kernel/block.js';
import { kernel } from '../../kernel/kernel.js';

// SSRCs and first values only have to differ between streams. Loading node:crypto would cost start-up time.
const random32 = (): number => (Math.random() * 2 ** 32) | 0;

/** One source that we send from: its SSRC, sequence numbers, RTP clock and counts. */
export class OutgoingStream {
  /** Signed, like `header.ssrc`. */
  ssrc = random32();
  packets = 0;
  /** Of payload. */
  bytes = 0;
  // Starting in the lower half keeps an SRTP receiver's first guess at the rollover counter right.
  #sequence = random32() & 0x7fff;
  #clockRateHz = 0;
  #originMs = 0;
  #originTimestamp = random32();

  get clockRateHz(): number {
    return this.#clockRateHz;
  }

  /** The number that the next packet gets. */
  get sequence(): number {
    return this.#sequence;
  }

  /** Takes another SSRC if the far end says that it uses this one (RFC 3550 section 8.2). */
  avoid(remoteSsrcs: readonly number[]): void {
    while (remoteSsrcs.includes(this.ssrc >>> 0)) this.ssrc = random32();
  }

  /** Timestamps carry on from where the old rate had brought them (RFC 7160 section 4.2). */
  setClockRate(clockRateHz: number, atMs: number): void {
    if (clockRateHz === this.#clockRateHz) return;
    this.#originTimestamp = this.timestampAt(atMs);
    this.#originMs = atMs;
    this.#clockRateHz = clockRateHz;
  }

  /** The RTP clock runs whether or not anything is sent. */
  timestampAt(ms: number): number {
    return (this.#originTimestamp + Math.round(((ms - this.#originMs) * this.#clockRateHz) / 1000)) | 0;
  }

  /** Writes the next packet's fixed header, and counts the packet as sent. */
  stamp(packet: Block, marker: boolean, payloadType: number, timestamp: number, payloadBytes: number): void {
    kernel.rtpWrite(packet.pointer, marker, payloadType, this.#sequence, timestamp, this.ssrc);
    this.#sequence = (this.#sequence + 1) & 0xffff;
    this.packets++;
    this.bytes += payloadBytes;
  }
}

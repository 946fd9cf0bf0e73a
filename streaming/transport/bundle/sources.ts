import type { Agreement } from '../../engine/session.js';

/** What tells one stream's packets from the others' on a shared transport. SSRCs are signed, as the engine's are. */
export class Sources {
  #payloadTypes: readonly number[] = [];
  #signalled: readonly number[] = [];
  #ours: readonly number[] = [];
  /** The last source that came with one of the payload types, for a far end that signals none. */
  #learned: number | undefined;

  expect({ receive, remoteSsrcs }: Agreement, ourSsrcs: readonly number[]): void {
    this.#payloadTypes = receive.map(({ payloadType }) => payloadType);
    this.#signalled = remoteSsrcs.map((ssrc) => ssrc | 0);
    this.#ours = ourSsrcs.map((ssrc) => ssrc | 0);
  }

  has(ssrc: number): boolean {
    return this.#signalled.includes(ssrc);
  }

  /** Whether the payload type is this stream's. If it is, so are the source's reports from now on. */
  adopt(ssrc: number, payloadType: number): boolean {
    if (!this.#payloadTypes.includes(payloadType)) return false;
    this.#learned = ssrc;
    return true;
  }

  /** Every kind of RTCP packet names its sources in aligned words, so no kind has to be understood here. */
  isNamedIn(rtcp: Buffer, length: number): boolean {
    for (let at = 4; at + 4 <= length; at += 4) {
      const word = rtcp.readInt32BE(at);
      if (word === this.#learned || this.has(word) || this.#ours.includes(word)) return true;
    }
    return false;
  }
}

/** Losses that fewer packets than this lie between belong to one burst. */
export const GAP_THRESHOLD = 16;

/** Divides a stream into bursts of loss and the gaps between them (RFC 3611 section 4.7.2). */
export class Bursts {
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

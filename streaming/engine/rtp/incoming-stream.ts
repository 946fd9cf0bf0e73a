import { header } from './header.js';

/** How many sequence numbers back it is known which packets came. */
export const REMEMBERED_PACKETS = 1024;
/** RFC 3550 appendix A.1: a longer gap is a jump and no loss. */
const MAX_DROPOUT = 3000;
/** A source that has been silent for this long gives way to another at once. */
const TAKEOVER_MS = 60;
/** Nothing but repeats, in order, for this long means that the sender has gone back. */
const REPLAY_MS = 30;
/** A larger change of the transit time is a jump of the timestamps. */
const MAX_JITTER_MS = 2000;

/** What `accept` returns for a packet that is not to be used. */
export const UNWANTED = -1;

export interface ArrivalObserver {
  arrived(sequence: number, nowMs: number): void;
  transitChanged(byMs: number): void;
}

/**
 * The source that we listen to, and its reception statistics (RFC 3550 appendix A). When the SSRC changes
 * or the sequence numbers jump, a new run begins, and the totals carry on.
 */
export class IncomingStream {
  packets = 0;
  /** Of payload. */
  bytes = 0;
  duplicates = 0;
  jitterMs = 0;
  /** Signed, like `header.ssrc`. */
  ssrc = 0;
  observer: ArrivalObserver | undefined;
  /** Counts the runs: 0 until a packet has come. */
  run = 0;
  /** This run's unwrapped sequence numbers, and how many of them have come. */
  first = 0;
  highest = -1;
  received = 0;

  /** How many copies of each recent packet came. */
  readonly #copies = new Uint8Array(REMEMBERED_PACKETS);
  #clockRateHz = 0;
  #lostBefore = 0;
  #highestTimestamp = 0;
  #lastTimestamp = 0;
  #lastArrivalMs = -Infinity;
  #lastMeasuredMs = -Infinity;
  /** The packet that was refused last, unless one has been used since. */
  readonly #refused = { ssrc: 0, sequence: NaN, sinceMs: 0 };

  get expected(): number {
    return this.highest - this.first + 1;
  }

  /** Over all runs. */
  get lost(): number {
    return this.#lostBefore + this.expected - this.received;
  }

  /** How many times a packet came, for the last `REMEMBERED_PACKETS` up to `highest`. */
  copiesOf(sequence: number): number {
    return this.#copies[sequence & (REMEMBERED_PACKETS - 1)] ?? 0;
  }

  /** A time in the units of the source's RTP clock. */
  ticksIn(ms: number): number {
    return (ms * this.#clockRateHz) / 1000;
  }

  /** Takes the packet in `header`. Returns its unwrapped sequence number in this run, or `UNWANTED`. */
  accept(nowMs: number): number {
    const step = ((header.sequence - this.highest) << 16) >> 16;
    if (this.run === 0 || header.ssrc !== this.ssrc) {
      // While two sources interleave, the one that we have stays.
      const takesOver = nowMs - this.#lastArrivalMs >= TAKEOVER_MS || this.#refuse(nowMs) >= 0;
      return takesOver ? this.#restart(nowMs) : UNWANTED;
    }
    if (step > MAX_DROPOUT || step <= -REMEMBERED_PACKETS) return this.#restart(nowMs);

    const sequence = this.highest + step;
    if (step <= 0 && (sequence < this.first || this.copiesOf(sequence) > 0)) {
      const isNewer = ((header.timestamp - this.#highestTimestamp) | 0) > 0;
      if (isNewer || this.#refuse(nowMs) >= REPLAY_MS) return this.#restart(nowMs);
      if (sequence >= this.first) {
        this.duplicates++;
        this.#copies[sequence & (REMEMBERED_PACKETS - 1)] = Math.min(255, this.copiesOf(sequence) + 1);
      }
      return UNWANTED;
    }
    return this.#count(sequence, nowMs);
  }

  /**
   * Updates the interarrival jitter (RFC 3550 appendix A.8) with the packet just accepted. It is left out
   * for telephone events and retransmissions, whose timestamps do not tell when they were sent.
   */
  measureJitter(clockRateHz: number, nowMs: number): void {
    const sentMs = (((header.timestamp - this.#lastTimestamp) | 0) * 1000) / clockRateHz;
    const changeMs = Math.abs(nowMs - this.#lastMeasuredMs - sentMs);

    if (clockRateHz === this.#clockRateHz && changeMs < MAX_JITTER_MS) {
      this.jitterMs += (changeMs - this.jitterMs) / 16;
      this.observer?.transitChanged(changeMs);
    }
    this.#clockRateHz = clockRateHz;
    this.#lastTimestamp = header.timestamp;
    this.#lastMeasuredMs = nowMs;
  }

  /** Returns for how long refused packets have followed one another in order, or -1 for the first. */
  #refuse(nowMs: number): number {
    const refused = this.#refused;
    const follows = header.ssrc === refused.ssrc && header.sequence === (refused.sequence + 1) % 0x10000;
    refused.ssrc = header.ssrc;
    refused.sequence = header.sequence;
    if (!follows) refused.sinceMs = nowMs;
    return follows ? nowMs - refused.sinceMs : -1;
  }

  #restart(nowMs: number): number {
    this.#lostBefore = this.lost;
    this.run++;
    this.ssrc = header.ssrc;
    this.first = header.sequence;
    this.highest = this.first - 1;
    this.received = 0;
    this.#copies.fill(0);
    this.#lastMeasuredMs = -Infinity;
    return this.#count(this.first, nowMs);
  }

  #count(sequence: number, nowMs: number): number {
    if (sequence > this.highest) this.#highestTimestamp = header.timestamp;
    while (this.highest < sequence) this.#copies[++this.highest & (REMEMBERED_PACKETS - 1)] = 0;
    this.#copies[sequence & (REMEMBERED_PACKETS - 1)] = 1;
    this.received++;
    this.packets++;
    this.bytes += header.payloadBytes;
    this.#lastArrivalMs = nowMs;
    this.#refused.sequence = NaN;
    this.observer?.arrived(sequence, nowMs);
    return sequence;
  }
}

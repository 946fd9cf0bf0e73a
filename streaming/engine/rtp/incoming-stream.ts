import { log } from '../../../src/util/log.js';
import type { Backlog } from './backlog.js';
import type { RtpHeader } from './header.js';

/** How many sequence numbers back it is known which packets came. */
export const REMEMBERED_PACKETS = 1024;
/** RFC 3550 appendix A.1: a longer gap is a jump and no loss. */
const MAX_DROPOUT = 3000;
/** A source that has been silent for this long gives way to another at once. */
const TAKEOVER_MS = 60;
/** After this long, it gives way to the second packet of another. */
const OVERDUE_MS = 30;
/** Nothing but repeats, moving on, for this long means that the sender has gone back. */
const REPLAY_MS = 30;
/** Refused packets that are further apart have nothing to do with each other. */
const MAX_REFUSED_STEP = 16;
/** A larger change of the transit time is a jump of the timestamps. */
const MAX_JITTER_MS = 2000;
/** So is this much after a pause: the timestamps stood still meanwhile. */
const MAX_PAUSE_JITTER_MS = 200;
/** For how long after the far end has moved another source is expected. */
const MOVE_MS = 5000;

/** What `accept` returns for a packet that is not to be used. */
export const UNWANTED = -1;

const isAfter = (timestamp: number, other: number): boolean => ((timestamp - other) | 0) > 0;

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
  /** Missing, and not the network's doing: our socket had no room for them. */
  overflowed = 0;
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

  readonly backlog: Backlog;

  /** How many copies of each recent packet came. */
  readonly #copies = new Uint8Array(REMEMBERED_PACKETS);
  #clockRateHz = 0;
  #missingBefore = 0;
  #highestTimestamp = 0;
  #lastTimestamp = 0;
  #lastArrivalMs = -Infinity;
  #lastMeasuredMs = -Infinity;
  /** The first of the packets that have been refused since one was used. */
  readonly #refused = { ssrc: 0, sequence: NaN, sinceMs: 0 };
  #movedMs = -Infinity;

  constructor(backlog: Backlog) {
    this.backlog = backlog;
  }

  get expected(): number {
    return this.highest - this.first + 1;
  }

  /** Over all runs. */
  get lost(): number {
    return Math.max(0, this.#missing - this.overflowed);
  }

  get #missing(): number {
    return this.#missingBefore + this.expected - this.received;
  }

  /** The far end is now at another address, so another source need not wait for this one to fall silent. */
  expectAnother(nowMs: number): void {
    this.#movedMs = nowMs;
  }

  /** How many packets are missing before this one, if that is from this source. */
  skippedBefore(header: RtpHeader): number {
    return this.#isOurs(header) ? this.#stepTo(header) - 1 : 0;
  }

  #isOurs(header: RtpHeader): boolean {
    return this.run > 0 && header.ssrc === this.ssrc;
  }

  #stepTo(header: RtpHeader): number {
    return ((header.sequence - this.highest) << 16) >> 16;
  }

  /** How many times a packet came, for the last `REMEMBERED_PACKETS` up to `highest`. */
  copiesOf(sequence: number): number {
    return this.#copies[sequence & (REMEMBERED_PACKETS - 1)] ?? 0;
  }

  /** A time in the units of the source's RTP clock. */
  ticksIn(ms: number): number {
    return (ms * this.#clockRateHz) / 1000;
  }

  /** Takes a packet. Returns its unwrapped sequence number in this run, or `UNWANTED`. */
  accept(header: RtpHeader, nowMs: number): number {
    if (!this.#isOurs(header)) {
      if (nowMs - this.#movedMs < MOVE_MS) return this.restart(header, nowMs);
      // While two sources interleave, the one that we have stays.
      const limitMs = this.#refuse(header, nowMs) >= 0 ? OVERDUE_MS : TAKEOVER_MS;
      return nowMs - this.#lastArrivalMs >= limitMs ? this.restart(header, nowMs) : UNWANTED;
    }
    const step = this.#stepTo(header);
    if (step > MAX_DROPOUT || step <= -REMEMBERED_PACKETS) return this.restart(header, nowMs);

    const sequence = this.highest + step;
    if (step <= 0 && (sequence < this.first || this.copiesOf(sequence) > 0)) {
      if (isAfter(header.timestamp, this.#highestTimestamp) || this.#refuse(header, nowMs) >= REPLAY_MS)
        return this.restart(header, nowMs);
      if (sequence >= this.first) {
        this.duplicates++;
        this.#copies[sequence & (REMEMBERED_PACKETS - 1)] = Math.min(255, this.copiesOf(sequence) + 1);
      }
      return UNWANTED;
    }
    return this.#count(header, sequence, nowMs);
  }

  /**
   * The same for a telephone event. Some gateways give those an SSRC of their own, which must not take over,
   * and their timestamps stand still while audio may go on.
   */
  acceptEvent(header: RtpHeader, nowMs: number): number {
    if (this.run > 0 && !this.#isOurs(header)) return UNWANTED;
    const { run } = this;
    const timestamp = this.#highestTimestamp;
    const sequence = this.accept(header, nowMs);
    if (run === this.run && isAfter(timestamp, header.timestamp)) this.#highestTimestamp = timestamp;
    return sequence;
  }

  /** Notes a packet that cannot be used, so that it is not taken for lost. Returns whether it filled a place. */
  passOver(header: RtpHeader, nowMs: number): boolean {
    const step = this.#stepTo(header);
    const sequence = this.highest + step;
    if (!this.#isOurs(header) || Math.abs(step) > MAX_REFUSED_STEP || sequence < this.first) return false;
    if (step <= 0 && this.copiesOf(sequence) > 0) return false;
    this.#fill(sequence, nowMs);
    return true;
  }

  /** Begins a new run with this packet, and returns its sequence number. */
  restart(header: RtpHeader, nowMs: number): number {
    log.rtp.trace(() => `listening to SSRC ${header.ssrc >>> 0} from sequence number ${header.sequence}`);
    this.#missingBefore = this.#missing;
    this.#movedMs = -Infinity;
    this.run++;
    this.ssrc = header.ssrc;
    this.first = header.sequence;
    this.highest = this.first - 1;
    this.received = 0;
    this.#copies.fill(0);
    this.#lastMeasuredMs = -Infinity;
    return this.#count(header, this.first, nowMs);
  }

  /**
   * Updates the interarrival jitter (RFC 3550 appendix A.8) with the packet just accepted. It is left out
   * for telephone events and retransmissions, whose timestamps do not tell when they were sent. A packet that
   * waited for this process does not tell when it arrived.
   */
  measureJitter(header: RtpHeader, clockRateHz: number, nowMs: number, followsPause = false): void {
    const sentMs = (((header.timestamp - this.#lastTimestamp) | 0) * 1000) / clockRateHz;
    const elapsedMs = nowMs - this.#lastMeasuredMs;
    const changeMs = Math.abs(elapsedMs - sentMs);
    const { backlog } = this;
    const waitedBeforeMs = backlog.waitedMs;
    backlog.read(elapsedMs, elapsedMs - sentMs, nowMs);
    const waited = waitedBeforeMs > 0 || backlog.waitedMs > 0;
    const jumped = changeMs >= (followsPause ? MAX_PAUSE_JITTER_MS : MAX_JITTER_MS);
    if (clockRateHz === this.#clockRateHz && !jumped && !waited) {
      this.jitterMs += (changeMs - this.jitterMs) / 16;
      this.observer?.transitChanged(changeMs);
    }
    this.#clockRateHz = clockRateHz;
    this.#lastTimestamp = header.timestamp;
    this.#lastMeasuredMs = nowMs;
  }

  /** Returns for how long one source's packets have been refused, or -1 if they have not moved on since. */
  #refuse(header: RtpHeader, nowMs: number): number {
    const refused = this.#refused;
    const step = (header.sequence - refused.sequence + 0x10000) % 0x10000;
    if (header.ssrc === refused.ssrc && step <= MAX_REFUSED_STEP)
      return step > 0 ? nowMs - refused.sinceMs : -1;
    refused.ssrc = header.ssrc;
    refused.sequence = header.sequence;
    refused.sinceMs = nowMs;
    return -1;
  }

  #count(header: RtpHeader, sequence: number, nowMs: number): number {
    if (sequence > this.highest) this.#highestTimestamp = header.timestamp;
    this.#fill(sequence, nowMs);
    this.packets++;
    this.bytes += header.payloadBytes;
    this.#lastArrivalMs = nowMs;
    this.#refused.sequence = NaN;
    return sequence;
  }

  #fill(sequence: number, nowMs: number): void {
    if (this.backlog.mayHaveOverflowed) this.overflowed += Math.max(0, sequence - this.highest - 1);
    while (this.highest < sequence) this.#copies[++this.highest & (REMEMBERED_PACKETS - 1)] = 0;
    this.#copies[sequence & (REMEMBERED_PACKETS - 1)] = 1;
    this.received++;
    this.observer?.arrived(sequence, nowMs);
  }
}

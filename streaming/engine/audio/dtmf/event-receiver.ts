import { kernel } from '../../../kernel/kernel.js';
import type { RtpHeader } from '../../rtp/header.js';
import { DIGITS, MAX_EVENT_DURATION } from './keypad.js';

const EVENT_BYTES = 4;
const REMEMBERED_PRESSES = 16;
/** RFC 4733 section 2.5.1.4. */
const END_COPIES = 3;
/** A press's next packet is at most this many sequence numbers on: audio may lie between, or one be lost. */
const NEXT_PACKETS = 2;
/** And it comes within this time. */
const NEXT_MS = 100;
/** A first packet that comes this long after its press has ended is no duplicate: a capture is being replayed. */
const REPLAY_MS = 300;

/** One event of one packet. */
interface Report {
  readonly ssrc: number;
  readonly sequence: number;
  readonly timestamp: number;
  readonly marker: boolean;
  readonly event: number;
  readonly duration: number;
  readonly ends: boolean;
  readonly atMs: number;
}

const packetsBetween = (from: Report, to: Report): number => ((to.sequence - from.sequence) << 16) >> 16;
const ticksBetween = (from: Report, to: Report): number => (to.timestamp - from.timestamp) | 0;

/** A packet may hold several events, each starting where the one before ended (RFC 4733 section 2.5.1.5). */
function reportsIn(header: RtpHeader, atMs: number): Report[] {
  const { ssrc, sequence, marker, payload, payloadBytes } = header;
  const reports: Report[] = [];
  let { timestamp } = header;
  for (
    let at = 0;
    at + EVENT_BYTES <= payloadBytes && reports.length < REMEMBERED_PRESSES;
    at += EVENT_BYTES
  ) {
    const fields = kernel.eventRead(payload + at, EVENT_BYTES);
    const duration = fields & 0xffff;
    const ends = (fields & 0x10000) !== 0;
    // Some senders fill the packet up with zeros.
    if (at > 0 && duration === 0) break;
    reports.push({ ssrc, sequence, timestamp, marker, event: fields >> 17, duration, ends, atMs });
    if (!ends && duration < MAX_EVENT_DURATION) break;
    timestamp = (timestamp + duration) | 0;
  }
  return reports;
}

/** One key press, as far as its packets have come. */
export class Press {
  readonly event: number;
  /** In the order of sending. */
  #first: Report;
  #last: Report;
  #endCopies = 0;
  #endedMs = Infinity;

  constructor(report: Report) {
    this.event = report.event;
    this.#first = this.#last = report;
    this.add(report);
  }

  get hasEnded(): boolean {
    return this.#endCopies > 0;
  }

  add(report: Report): void {
    if (this.#precedes(report)) this.#first = report;
    if (report.ssrc === this.#last.ssrc && packetsBetween(this.#last, report) < 0) return;
    this.#last = report;
    if (!report.ends) return;
    this.#endCopies++;
    this.#endedMs = Math.min(this.#endedMs, report.atMs);
  }

  /** The standard's rule: a press is known by its timestamp. But some senders give their next press the same. */
  hasTimestampOf(report: Report): boolean {
    const last = this.#last;
    const same = ticksBetween(this.#first, report) >= 0 && ticksBetween(last, report) <= 0;
    if (report.event !== this.event || report.ssrc !== last.ssrc || !same) return false;
    if (report.marker && report.atMs - this.#endedMs > REPLAY_MS) return false;
    if (packetsBetween(last, report) <= 0) return true;
    if (!this.hasEnded) return !report.marker || report.duration >= last.duration;
    const quietMs = report.atMs - last.atMs;
    if (report.ends) return this.#endCopies < END_COPIES || quietMs < NEXT_MS;
    // An update that a relay has numbered after the end is nearly as long as the whole press.
    return !report.marker && quietMs < NEXT_MS && 2 * report.duration > last.duration;
  }

  /** Whether a packet is of this press although a sender or a relay has given it another timestamp or source. */
  continuesIn(report: Report): boolean {
    const last = this.#last;
    if (report.event !== this.event) return false;
    if (this.#precedes(report)) return true;
    const sameSource = report.ssrc === last.ssrc;
    const ticks = sameSource ? ticksBetween(last, report) : NaN;
    const packets = packetsBetween(last, report);
    const isNear = sameSource ? Math.abs(packets) <= NEXT_PACKETS : report.atMs - last.atMs < NEXT_MS;
    const grown = report.duration - last.duration;
    const overlaps = ticks > 0 && ticks < last.duration;
    if (sameSource && packets < 0 && isNear && packetsBetween(this.#first, report) > 0) return true;

    if (this.hasEnded) {
      // Of a sender that sends nothing but ends, the next end may be the next press.
      const isCopy = report.ends && isNear && grown >= 0 && (overlaps || !this.#first.ends);
      return isCopy && ticks !== 0 && report.atMs - last.atMs < REPLAY_MS;
    }
    if (isNear && (grown > 0 || (grown === 0 && report.ends))) return true;
    const isNextSegment = ticks === MAX_EVENT_DURATION || (ticks > 0 && ticks === last.duration);
    return !report.marker && (overlaps || isNextSegment || (ticks > 0 && ticks === grown));
  }

  /** Whether this is an early packet of the press, which later ones have overtaken. */
  #precedes(report: Report): boolean {
    const first = this.#first;
    const packets = packetsBetween(report, first);
    if (report.ssrc !== first.ssrc || packets <= 0 || packets > NEXT_PACKETS) return false;
    if (report.duration === first.duration && report.ends && first.ends)
      return Math.abs(ticksBetween(report, first)) < first.duration;
    return !report.ends && report.duration < first.duration;
  }
}

/** Sorts RFC 4733 packets into key presses. Any one packet of a press is enough. */
export class EventReceiver {
  /** The latest first. */
  readonly #presses: Press[] = [];

  /** Takes a packet, and tells of each press that it is about. */
  receive(header: RtpHeader, nowMs: number, tell: (press: Press, isNew: boolean) => void): void {
    const presses = this.#presses;
    reportsIn(header, nowMs).forEach((report, index) => {
      if (report.event >= DIGITS.length) return;
      const known =
        presses.find((press) => press.hasTimestampOf(report)) ??
        presses.find((press) => index === 0 && press.continuesIn(report));
      known?.add(report);
      const press = known ?? new Press(report);
      if (!known && presses.unshift(press) > REMEMBERED_PRESSES) presses.pop();
      tell(press, !known);
    });
  }
}

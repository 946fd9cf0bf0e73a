// The source that we listen to, and its reception statistics (RFC 3550 appendix A). When the SSRC changes or the
// sequence numbers jump, a new run begins, and the totals carry on.
//
//  | IncomingStream | Backlog | how many copies of each recent packet came | when each of the latest came |

import { restarted } from '../host';
import { Backlog } from './backlog';
import { Header } from './rtp';
import { Timetable } from './timetable';

/** How many sequence numbers back it is known which packets came, and when. */
const REMEMBERED_PACKETS = 1024;
const TIMED_PACKETS = 128;
/** RFC 3550 appendix A.1: a longer gap is a jump and no loss. */
const MAX_DROPOUT = 3000;
/** A source that has been silent for this long gives way to another at once. */
const TAKEOVER_MS: f64 = 60;
/** After this long, it gives way to the second packet of another. */
const OVERDUE_MS: f64 = 30;
/** Nothing but repeats, moving on, for this long means that the sender has gone back. */
const REPLAY_MS: f64 = 30;
/** Refused packets that are further apart have nothing to do with each other. */
const MAX_REFUSED_STEP = 16;
/** A larger change of the transit time is a jump of the timestamps. */
const MAX_JITTER_MS: f64 = 2000;
/** So is this much after a pause: the timestamps stood still meanwhile. */
const MAX_PAUSE_JITTER_MS: f64 = 200;
/** For how long after the far end has moved another source is expected. */
const MOVE_MS: f64 = 5000;

/** What `accept` returns for a packet that is not to be used. */
export const UNWANTED: i64 = -1;

function isAfter(timestamp: i32, other: i32): bool {
  return timestamp - other > 0;
}

@unmanaged
export class IncomingStream {
  // streaming/engine/rtp/incoming-stream.ts shares and explains these.
  changes: f64;
  leastChangeMs: f64;
  mostChangeMs: f64;
  changesMs: f64;
  squaredChanges: f64;
  movedMs: f64;
  duplicates: i64;
  overflowed: i64;
  missingBefore: i64;
  packets: i64;
  bytes: i64;
  first: i64;
  highest: i64;
  received: i64;
  jitterMs: f64;
  ssrc: i32;
  run: i32;
  clockRateHz: i32;
  detailed: bool;

  highestTimestamp: i32;
  lastTimestamp: i32;
  lastUsedMs: f64;
  /** Of the packet last measured: when it was read, and when it arrived if the system has told. */
  lastReadMs: f64;
  lastArrivalMs: f64;
  /** The first of the packets that have been refused since one was used. Its sequence is -1 if there is none. */
  refusedSsrc: i32;
  refusedSequence: i32;
  refusedSinceMs: f64;

  get backlog(): Backlog {
    return changetype<Backlog>(changetype<usize>(this) + offsetof<IncomingStream>());
  }

  copiesAt(sequence: i64): usize {
    return changetype<usize>(this.backlog) + offsetof<Backlog>() + usize(sequence & (REMEMBERED_PACKETS - 1));
  }

  arrivalAt(sequence: i64): usize {
    return this.copiesAt(0) + REMEMBERED_PACKETS + 8 * usize(sequence & (TIMED_PACKETS - 1));
  }

  copiesOf(sequence: i64): i32 {
    return load<u8>(this.copiesAt(sequence));
  }

  isOurs(header: Header): bool {
    return this.run > 0 && header.ssrc == this.ssrc;
  }

  stepTo(header: Header): i32 {
    return i16(header.sequence - i32(this.highest));
  }

  /** How many packets are missing before this one, if that is from this source. */
  skippedBefore(header: Header): i32 {
    return this.isOurs(header) ? this.stepTo(header) - 1 : 0;
  }

  /** Takes a packet. Returns its unwrapped sequence number in this run, or `UNWANTED`. */
  accept(header: Header, nowMs: f64): i64 {
    if (!this.isOurs(header)) {
      if (nowMs - this.movedMs < MOVE_MS) return this.restart(header, nowMs);
      // While two sources interleave, the one that we have stays.
      const limitMs = this.refuse(header, nowMs) >= 0 ? OVERDUE_MS : TAKEOVER_MS;
      return nowMs - this.lastUsedMs >= limitMs ? this.restart(header, nowMs) : UNWANTED;
    }
    const step = this.stepTo(header);
    if (step > MAX_DROPOUT || step <= -REMEMBERED_PACKETS) return this.restart(header, nowMs);

    const sequence = this.highest + step;
    if (step <= 0 && (sequence < this.first || this.copiesOf(sequence) > 0)) {
      if (isAfter(header.timestamp, this.highestTimestamp) || this.refuse(header, nowMs) >= REPLAY_MS)
        return this.restart(header, nowMs);
      if (sequence >= this.first) {
        this.duplicates++;
        store<u8>(this.copiesAt(sequence), min(255, this.copiesOf(sequence) + 1));
      }
      return UNWANTED;
    }
    return this.count(header, sequence, nowMs);
  }

  /**
   * The same for a telephone event. Some gateways give those an SSRC of their own, which must not take over,
   * and their timestamps stand still while audio may go on.
   */
  acceptEvent(header: Header, nowMs: f64): i64 {
    if (this.run > 0 && !this.isOurs(header)) return UNWANTED;
    const run = this.run;
    const timestamp = this.highestTimestamp;
    const sequence = this.accept(header, nowMs);
    if (run == this.run && isAfter(timestamp, header.timestamp)) this.highestTimestamp = timestamp;
    return sequence;
  }

  /** Notes a packet that cannot be used, so that it is not taken for lost. Returns whether it filled a place. */
  passOver(header: Header, nowMs: f64): bool {
    const step = this.stepTo(header);
    const sequence = this.highest + step;
    if (!this.isOurs(header) || abs(step) > MAX_REFUSED_STEP || sequence < this.first) return false;
    if (step <= 0 && this.copiesOf(sequence) > 0) return false;
    this.fill(header, sequence, nowMs);
    return true;
  }

  /** Begins a new run with this packet, and returns its sequence number. */
  restart(header: Header, nowMs: f64): i64 {
    this.missingBefore += this.highest - this.first + 1 - this.received;
    this.movedMs = -Infinity;
    this.run++;
    this.ssrc = header.ssrc;
    this.first = header.sequence;
    this.highest = this.first - 1;
    this.received = 0;
    memory.fill(this.copiesAt(0), 0, REMEMBERED_PACKETS);
    this.lastReadMs = this.lastArrivalMs = -Infinity;
    restarted(changetype<usize>(this));
    return this.count(header, this.first, nowMs);
  }

  /**
   * Updates the interarrival jitter (RFC 3550 appendix A.8) with the packet just accepted. It is left out
   * for telephone events and retransmissions, whose timestamps do not tell when they were sent. Where the system
   * does not tell when a packet arrived, it is also left out for one that waited for this process.
   */
  measureJitter(header: Header, clockRateHz: i32, nowMs: f64, followsPause: bool): void {
    const sentMs = (f64(header.timestamp - this.lastTimestamp) * 1000) / clockRateHz;
    const elapsedMs = nowMs - this.lastReadMs;
    const backlog = this.backlog;
    const waitedBeforeMs = backlog.waitedMs;
    backlog.read(elapsedMs, elapsedMs - sentMs, nowMs);
    const betweenMs = header.arrivalMs - this.lastArrivalMs;
    const changeMs = abs((isNaN(betweenMs) ? elapsedMs : betweenMs) - sentMs);
    const unknown = isNaN(betweenMs) && (waitedBeforeMs > 0 || backlog.waitedMs > 0);
    const jumped = changeMs >= (followsPause ? MAX_PAUSE_JITTER_MS : MAX_JITTER_MS);
    if (clockRateHz == this.clockRateHz && !jumped && !unknown) this.noteChange(changeMs);
    this.clockRateHz = clockRateHz;
    this.lastTimestamp = header.timestamp;
    this.lastReadMs = nowMs;
    this.lastArrivalMs = header.arrivalMs;
  }

  private noteChange(changeMs: f64): void {
    this.jitterMs += (changeMs - this.jitterMs) / 16;
    if (!this.detailed) return;
    this.leastChangeMs = this.changes == 0 ? changeMs : min(this.leastChangeMs, changeMs);
    this.mostChangeMs = max(this.mostChangeMs, changeMs);
    this.changes++;
    this.changesMs += changeMs;
    this.squaredChanges += changeMs * changeMs;
  }

  /** Returns for how long one source's packets have been refused, or -1 if they have not moved on since. */
  private refuse(header: Header, nowMs: f64): f64 {
    const step = (header.sequence - this.refusedSequence) & 0xffff;
    if (this.refusedSequence >= 0 && header.ssrc == this.refusedSsrc && step <= MAX_REFUSED_STEP)
      return step > 0 ? nowMs - this.refusedSinceMs : -1;
    this.refusedSsrc = header.ssrc;
    this.refusedSequence = header.sequence;
    this.refusedSinceMs = nowMs;
    return -1;
  }

  private count(header: Header, sequence: i64, nowMs: f64): i64 {
    if (sequence > this.highest) this.highestTimestamp = header.timestamp;
    this.fill(header, sequence, nowMs);
    this.packets++;
    this.bytes += header.payloadBytes;
    this.lastUsedMs = nowMs;
    this.refusedSequence = -1;
    return sequence;
  }

  private fill(header: Header, sequence: i64, nowMs: f64): void {
    if (this.backlog.mayHaveOverflowed) this.overflowed += max<i64>(0, sequence - this.highest - 1);
    while (this.highest < sequence) store<u8>(this.copiesAt(++this.highest), 0);
    store<u8>(this.copiesAt(sequence), 1);
    this.received++;
    if (this.detailed && sequence > this.highest - TIMED_PACKETS)
      store<f64>(this.arrivalAt(sequence), isNaN(header.arrivalMs) ? nowMs : header.arrivalMs);
  }
}

export function incomingBytes(): usize {
  return changetype<IncomingStream>(0).arrivalAt(TIMED_PACKETS - 1) + 8;
}

export function incomingInit(stream: IncomingStream, timetable: Timetable, nowMs: f64): void {
  stream.highest = stream.refusedSequence = -1;
  stream.movedMs = stream.lastUsedMs = stream.lastReadMs = stream.lastArrivalMs = -Infinity;
  stream.backlog.timetable = timetable;
  stream.backlog.stalledMs = timetable.stalledMs(nowMs);
}

export function incomingAccept(stream: IncomingStream, header: Header, nowMs: f64): f64 {
  return f64(stream.accept(header, nowMs));
}

export function incomingPassOver(stream: IncomingStream, header: Header, nowMs: f64): bool {
  return stream.passOver(header, nowMs);
}

export function incomingMeasureJitter(
  stream: IncomingStream,
  header: Header,
  clockRateHz: i32,
  nowMs: f64,
): void {
  stream.measureJitter(header, clockRateHz, nowMs, false);
}

export function incomingCopiesOf(stream: IncomingStream, sequence: f64): i32 {
  return stream.copiesOf(i64(sequence));
}

export function incomingArrivalMsOf(stream: IncomingStream, sequence: f64): f64 {
  return load<f64>(stream.arrivalAt(i64(sequence)));
}

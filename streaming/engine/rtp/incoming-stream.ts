import { log } from '../../../src/util/log.js';
import { kernel } from '../../kernel/kernel.js';
import { recordWith } from '../../kernel/record.js';
import type { Scheduler } from '../scheduler.js';
import type { RtpHeader } from './header.js';

/** How many sequence numbers back it is known which packets came, and when. */
export const REMEMBERED_PACKETS = 1024;
export const TIMED_PACKETS = 128;

/** What `accept` returns for a packet that is not to be used. */
export const UNWANTED = -1;

/** The source that we listen to, and its reception statistics. The rules are in assembly/engine/incoming-stream.ts. */
export class IncomingStream extends recordWith({
  /** While `detailed`: how many changes of the transit time there were, the extremes, their sum and that of their squares. */
  changes: 'f64',
  leastChangeMs: 'f64',
  mostChangeMs: 'f64',
  changesMs: 'f64',
  squaredChanges: 'f64',
  /** When the far end came to another address, after which another source need not wait for this one to fall silent. */
  movedMs: 'f64',
  duplicates: 'i64',
  /** Missing, and not the network's doing: our socket had no room for them. */
  overflowed: 'i64',
  /** In earlier runs. */
  missingBefore: 'i64',
  packets: 'i64',
  /** Of payload. */
  bytes: 'i64',
  /** This run's unwrapped sequence numbers, and how many of them have come. */
  first: 'i64',
  highest: 'i64',
  received: 'i64',
  jitterMs: 'f64',
  /** Signed, like `header.ssrc`. */
  ssrc: 'i32',
  /** Counts the runs: 0 until a packet has come. */
  run: 'i32',
  clockRateHz: 'i32',
  /** Whether to keep what only extended reports need. */
  detailed: 'bool',
}) {
  constructor(scheduler: Scheduler) {
    super(kernel.incomingBytes());
    kernel.incomingInit(this.pointer, scheduler.timetable, scheduler.now());
    this.serve(this);
  }

  get expected(): number {
    return this.highest - this.first + 1;
  }

  /** Over all runs. */
  get lost(): number {
    return Math.max(0, this.missingBefore + this.expected - this.received - this.overflowed);
  }

  /** How many times a packet came, for the last `REMEMBERED_PACKETS` up to `highest`. */
  copiesOf(sequence: number): number {
    return kernel.incomingCopiesOf(this.pointer, sequence);
  }

  /** While `detailed`, for the last `TIMED_PACKETS`. */
  arrivalMsOf(sequence: number): number {
    return kernel.incomingArrivalMsOf(this.pointer, sequence);
  }

  forgetChanges(): void {
    this.changes = this.mostChangeMs = this.changesMs = this.squaredChanges = 0;
  }

  /** A time in the units of the source's RTP clock. */
  ticksIn(ms: number): number {
    return (ms * this.clockRateHz) / 1000;
  }

  /** Takes a packet. Returns its unwrapped sequence number in this run, or `UNWANTED`. */
  accept(header: RtpHeader, nowMs: number): number {
    return kernel.incomingAccept(this.pointer, header.pointer, nowMs);
  }

  /** Notes a packet that cannot be used, so that it is not taken for lost. Returns whether it filled a place. */
  passOver(header: RtpHeader, nowMs: number): boolean {
    return Boolean(kernel.incomingPassOver(this.pointer, header.pointer, nowMs));
  }

  /** Updates the interarrival jitter with the packet just accepted. */
  measureJitter(header: RtpHeader, clockRateHz: number, nowMs: number): void {
    kernel.incomingMeasureJitter(this.pointer, header.pointer, clockRateHz, nowMs);
  }

  /** For the kernel. */
  restarted(): void {
    log.rtp.trace(() => `listening to SSRC ${this.ssrc >>> 0} from sequence number ${this.first}`);
  }
}

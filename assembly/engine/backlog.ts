import { STALL_MS, Timetable } from './timetable';

/** A stall shows only from the tick that it delays, and may have begun this much earlier. */
const UNSEEN_MS: f64 = 20;
/** No socket is full with fewer packets than this, or with a shorter wait. */
const FULL_PACKETS = 64;
const FULL_MS: f64 = 100;
/** So many packets in a row at the sender's pace end a rush. A busy thread may pause within one. */
const PACED_PACKETS = 3;

/** The packets of one stream that lay in their socket while this process stood still, and are then read in a rush. */
@unmanaged
export class Backlog {
  /** How long the latest packet lay there. */
  waitedMs: f64;
  stalledMs: f64;
  timetable: Timetable;
  packets: i32;
  pacedPackets: i64;

  /** Whether the system may have had no room for the packets that come next in line. */
  get mayHaveOverflowed(): bool {
    return this.packets >= FULL_PACKETS;
  }

  /** Takes a packet that was read `elapsedMs` after the one before, and seems `slowerMs` slower. */
  read(elapsedMs: f64, slowerMs: f64, nowMs: f64): void {
    const stalledMs = this.timetable.stalledMs(nowMs);
    const stallMs = stalledMs - this.stalledMs;
    this.stalledMs = stalledMs;
    this.pacedPackets = stallMs == 0 && elapsedMs >= STALL_MS ? this.pacedPackets + 1 : 0;
    if (this.pacedPackets >= PACED_PACKETS) this.waitedMs = 0;
    else this.waitedMs = max(0, this.waitedMs + min(slowerMs, stallMs == 0 ? 0 : stallMs + UNSEEN_MS));
    if (this.waitedMs == 0) this.packets = 0;
    else if (this.waitedMs > FULL_MS) this.packets++;
  }
}

// Plays a jitter buffer at a steady pace, and steers its delay.
//
//  | Playout | Timeline | DelayTarget | DelayWindow |

import { play, writeWired } from '../../host';
import { prefetch, prefetchRecord } from '../../memory';
import { FRAME } from '../frame';
import { LevelMeter, levelProcess } from '../level';
import { Header } from '../rtp';
import { Tape } from '../tape';
import { STALL_MS, TICK_MS, tickAfter, tickBefore, Timetable, timetableSet } from '../timetable';
import { DelayTarget, MAX_WAIT_MS, MIN_WAIT_MS } from './delay-target';
import { DelayWindow } from './delay-window';
import { JitterBuffer } from './jitter-buffer';
import { PacketQueue } from './packet-queue';
import { Timeline } from './timeline';

const FRAME_MS: f64 = 20;
/** Shorter frames take packets later, which saves delay where jitter has made it long. They cost more CPU. */
const SHORT_FRAME_MS: f64 = 10;
const LONG_WAIT_MS: f64 = 35;
/** The longest pitch period, and the audio after it that a cut is matched with. */
const CUT_MS: f64 = 25;
/** Changes of the delay are spaced out, which keeps speech within about a third of its pace. */
const ADJUST_EVERY_MS: f64 = 40;
const CHRONIC_FRAMES = 5;
/** How much of a backlog at the start the sink may get at once. */
const MAX_HEAD_START_MS: f64 = 60;
/** After a longer stall of this process, the time is left out of what the sink gets. */
const MAX_CATCH_UP_MS: f64 = 2000;
/** A larger backlog is dropped instead of being played faster. */
const MAX_EXCESS_MS: f64 = 1500;
/** For how long after a stall of this process a packet that misses its turn is not the network's fault. */
const AFTER_STALL_MS: f64 = 60;
/** Up to the delay window's runs. */
const STATE_BYTES = offsetof<Playout>() + offsetof<Timeline>() + DelayTarget.BYTES + offsetof<DelayWindow>();

@unmanaged
export class Playout {
  /** The host shares this one. */
  playing: bool;
  /** Whether the first frame is still to be played. */
  starting: bool;
  waitedFrames: i32;
  timetable: Timetable;
  slot: i32;
  buffer: JitterBuffer;
  level: LevelMeter;
  tape: Tape;
  /** When the next frame is due, and when the alarm should ring. */
  dueMs: f64;
  alarmMs: f64;
  adjustedMs: f64;
  stallEndMs: f64;

  get timeline(): Timeline {
    return changetype<Timeline>(changetype<usize>(this) + offsetof<Playout>());
  }

  get target(): DelayTarget {
    return changetype<DelayTarget>(changetype<usize>(this.timeline) + offsetof<Timeline>());
  }

  get delayMs(): f64 {
    return this.dueMs - this.buffer.positionMs;
  }

  /** What both a packet and a frame touch. */
  prefetchState(): void {
    prefetch(changetype<usize>(this), STATE_BYTES);
    prefetch(changetype<usize>(this.buffer), offsetof<JitterBuffer>() + offsetof<PacketQueue>());
  }

  prefetchFrame(): void {
    const buffer = this.buffer;
    const count = i32(FRAME_MS) * (buffer.rateHz / 1000);
    this.prefetchState();
    prefetchRecord(this.level);
    this.tape.prefetch(count);
    prefetchRecord(buffer.keys);
    prefetchRecord(buffer.formats.get(max(0, buffer.payloadType)));
    buffer.queue.prefetch(0);
    buffer.waveform.prefetch(count);
  }

  /** Takes a packet, with its place on the timeline and the time that it waited for this process to read it. */
  insert(header: Header, atMs: f64, durationMs: f64, index: i64, nowMs: f64, waitedMs: f64): void {
    this.noteStall(waitedMs > STALL_MS, nowMs);
    if (atMs == -Infinity) return this.buffer.countMissed();
    if (!this.playing) {
      this.playing = this.starting = true;
      this.dueMs = Infinity;
      this.buffer.start(atMs);
    }
    this.timeline.keepUp(atMs, nowMs - waitedMs);
    // While a frame is overdue, the time at which a packet is read says nothing of the network.
    if (nowMs <= this.dueMs && waitedMs == 0) this.timeline.observe(atMs, nowMs);
    if (this.starting) this.planFirstFrame(atMs, nowMs);
    const inTime = this.buffer.insert(header, atMs, durationMs, index);
    if (waitedMs > STALL_MS) return;
    this.target.observe(atMs, this.dueMs);
    if (!inTime) this.target.missed();
  }

  /** Notes that the packet just inserted could have repaired the loss at this place, given the time. */
  couldRepair(atMs: f64): void {
    this.target.observe(atMs, this.dueMs);
    if (atMs < this.buffer.positionMs) this.target.missed();
  }

  catchUp(nowMs: f64): void {
    this.noteStall(nowMs - this.alarmMs > STALL_MS, nowMs);
    if (nowMs - this.dueMs > MAX_CATCH_UP_MS) this.dueMs = tickBefore(nowMs);
    while (this.playing && this.dueMs <= nowMs) {
      const frameMs = playoutWaitMs(this) > LONG_WAIT_MS ? SHORT_FRAME_MS : FRAME_MS;
      if (this.isWorthWaiting(frameMs, nowMs)) return this.ringAt(tickAfter(nowMs + 1));
      this.noteWaiting(frameMs);
      this.adjust(frameMs);
      this.buffer.fill(frameMs);
      this.dueMs += frameMs;
      this.starting = false;
      this.emit(this.buffer.samplesIn(frameMs));
      this.buffer.keys.report(nowMs);
    }
    this.ringAt(this.dueMs);
  }

  /** The host may stop or close the session, so it is called last. */
  emit(count: i32): void {
    const buffer = this.buffer;
    const taped = this.tape.next(count, buffer.rateHz);
    const samples = taped ? taped : FRAME;
    buffer.waveform.take(samples, count);
    if (count > 0 && buffer.decodes) levelProcess(this.level, samples, count, buffer.msOf(count));
    if (this.tape.wires) writeWired(this.tape.wires, this.tape.wire, count, buffer.rateHz);
    else if (!taped) play(changetype<usize>(this), count, buffer.rateHz);
  }

  /** A first packet is often slow. Those that follow it closely show that, and nothing need be cut later. */
  private planFirstFrame(atMs: f64, nowMs: f64): void {
    const aheadMs = min(atMs - this.buffer.positionMs, MAX_HEAD_START_MS);
    this.dueMs = min(this.dueMs, tickAfter(nowMs + MIN_WAIT_MS - aheadMs));
    this.ringAt(max(this.dueMs, tickAfter(nowMs + 1)));
  }

  /** Once it has stopped, its slot may be another's. */
  private ringAt(atMs: f64): void {
    if (!this.playing) return;
    this.alarmMs = atMs;
    timetableSet(this.timetable, this.slot, atMs);
  }

  private noteStall(stalled: bool, nowMs: f64): void {
    if (stalled) this.stallEndMs = nowMs;
    this.buffer.followsStall = nowMs - this.stallEndMs < AFTER_STALL_MS;
  }

  /**
   * If this process was held up, a packet that seems to be missing may lie in a socket that has not been
   * read. A late timer shows that; on a steady link it is likely enough to be worth one tick anyway.
   */
  private isWorthWaiting(frameMs: f64, nowMs: f64): bool {
    const buffer = this.buffer;
    if (buffer.decode(frameMs) || buffer.hasPackets || buffer.isConcealing) return false;
    return nowMs - this.alarmMs > TICK_MS || (frameMs == FRAME_MS && this.alarmMs <= this.dueMs);
  }

  /** When frame after frame has to wait, the cause is no stall but a sender whose clock is slow. */
  private noteWaiting(frameMs: f64): void {
    const waited = this.alarmMs == this.dueMs + TICK_MS && !this.buffer.isConcealing;
    this.waitedFrames = waited ? this.waitedFrames + 1 : 0;
    if (this.waitedFrames < CHRONIC_FRAMES) return;
    this.target.observe(this.buffer.positionMs, this.dueMs + frameMs);
    this.target.missed();
  }

  private adjust(frameMs: f64): void {
    if (this.dueMs - this.adjustedMs < ADJUST_EVERY_MS) return;
    const correctionMs = this.target.correctionMs(this.delayMs, this.timeline.typicalTransitMs);
    if (correctionMs == 0) return;
    this.adjustedMs = this.dueMs;
    const buffer = this.buffer;
    if (correctionMs < -MAX_EXCESS_MS) {
      buffer.discard(-correctionMs);
    } else if (correctionMs > 0) {
      if (buffer.decode(frameMs)) buffer.waveform.stretch();
    } else if (!(buffer.isConcealing && buffer.skipHole(-correctionMs))) {
      buffer.decode(max(CUT_MS, frameMs + min(CUT_MS, -correctionMs)));
      const waveform = buffer.waveform;
      waveform.shorten(min(buffer.samplesIn(-correctionMs), waveform.pending - buffer.samplesIn(frameMs)));
    }
  }
}

export function playoutBytes(): usize {
  return offsetof<Playout>() + offsetof<Timeline>() + DelayTarget.BYTES + DelayWindow.BYTES;
}

export function playoutInit(
  playout: Playout,
  timetable: Timetable,
  slot: i32,
  buffer: JitterBuffer,
  level: LevelMeter,
  tape: Tape,
): void {
  playout.timetable = timetable;
  playout.slot = slot;
  playout.buffer = buffer;
  playout.level = level;
  playout.tape = tape;
  playout.stallEndMs = -Infinity;
  playout.timeline.reset();
  playout.target.reset();
  playout.target.window.owner = changetype<usize>(playout);
}

/** While it plays: how long a typical packet waits before it is played. */
export function playoutWaitMs(playout: Playout): f64 {
  return max(0, playout.delayMs - playout.timeline.typicalTransitMs);
}

export function playoutMaxWaitMs(): f64 {
  return MAX_WAIT_MS;
}

/** While it plays: when a sample with this timestamp is played, if the stream and its delay stay as they are. */
export function playoutTimeOf(playout: Playout, timestamp: i32): f64 {
  return playout.timeline.placeOf(timestamp) + playout.delayMs;
}

/** Plays at once what is still buffered, and rests until the next packet. */
export function playoutStop(playout: Playout): void {
  playout.playing = false;
  timetableSet(playout.timetable, playout.slot, Infinity);
  playout.timeline.reset();
  playout.target.reset();
  const buffer = playout.buffer;
  while (buffer.hasPackets || buffer.waveform.pending > 0) {
    buffer.skipHole(Infinity);
    buffer.decode(FRAME_MS);
    playout.emit(min(buffer.waveform.pending, buffer.samplesIn(FRAME_MS)));
  }
  buffer.keys.report(playout.dueMs);
}

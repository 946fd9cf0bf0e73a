// The alarms of one scheduler: see streaming/engine/scheduler.ts, which has the same two constants.

import { wakeSooner } from '../host';

export const TICK_MS: f64 = 5;
export const STALL_MS: f64 = 2 * TICK_MS;

export function tickBefore(ms: f64): f64 {
  return floor(ms / TICK_MS) * TICK_MS;
}

export function tickAfter(ms: f64): f64 {
  return ceil(ms / TICK_MS) * TICK_MS;
}

/** Who is rung. */
export const enum Ringer {
  Host,
  Playout,
  Sender,
}

@unmanaged
export class Slot {
  dueMs: f64;
  ringer: Ringer;
  record: usize;
}

@unmanaged
export class Timetable {
  /** Of the next wake-up: its time, and from when it is late. */
  wakeMs: f64;
  awaitedMs: f64;
  stalledBeforeMs: f64;
  /** The tick under way: its time, the next slot, and the earliest alarm that it leaves. */
  nowMs: f64;
  earliestMs: f64;
  next: i32;
  ringing: bool;
  slots: usize;
  count: i32;

  slot(index: i32): Slot {
    return changetype<Slot>(this.slots + offsetof<Slot>() * index);
  }

  /** For how long in all this thread has kept alarms waiting, and so has read no packet either. */
  stalledMs(nowMs: f64): f64 {
    const lateMs = nowMs - this.awaitedMs;
    return this.stalledBeforeMs + (lateMs > STALL_MS ? lateMs : 0);
  }
}

export function timetableBytes(): usize {
  return offsetof<Timetable>();
}

export function timetableSlotBytes(): usize {
  return offsetof<Slot>();
}

export function timetableInit(timetable: Timetable): void {
  timetable.wakeMs = timetable.awaitedMs = Infinity;
}

/** Says where the slots now are, and how many are or were in use. */
export function timetableResize(timetable: Timetable, slots: usize, count: i32): void {
  timetable.slots = slots;
  timetable.count = count;
}

export function timetableAssign(timetable: Timetable, index: i32, ringer: Ringer, record: usize): void {
  const slot = timetable.slot(index);
  slot.dueMs = Infinity;
  slot.ringer = ringer;
  slot.record = record;
}

export function timetableSet(timetable: Timetable, index: i32, atMs: f64): void {
  timetable.slot(index).dueMs = atMs;
  if (timetable.ringing) timetable.earliestMs = min(timetable.earliestMs, atMs);
  else if (tickAfter(atMs) < timetable.wakeMs) wakeSooner(changetype<usize>(timetable), atMs);
}

export function timetableStalledMs(timetable: Timetable, nowMs: f64): f64 {
  return timetable.stalledMs(nowMs);
}

export function timetableIsStalled(timetable: Timetable, nowMs: f64): bool {
  return nowMs - timetable.awaitedMs > STALL_MS;
}

/** Plans the next wake-up, and returns its time. */
export function timetableAwait(timetable: Timetable, atMs: f64, nowMs: f64): f64 {
  timetable.stalledBeforeMs = timetable.stalledMs(nowMs);
  timetable.wakeMs = tickAfter(atMs);
  timetable.awaitedMs = max(timetable.wakeMs, nowMs);
  return timetable.wakeMs;
}

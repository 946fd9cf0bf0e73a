// A tick: one pass over the alarms, in which each audio stream that is due plays a frame or sends one.

import { ring } from '../host';
import { Playout } from './playout/playout';
import { Sender } from './sender';
import { Ringer, Timetable } from './timetable';

/** About an eighth of so many are due in a tick, and their records fit in the nearest cache. */
const GROUP_SLOTS = 128;

function prefetchGroup(timetable: Timetable, first: i32): void {
  for (let index = first, end = min(first + GROUP_SLOTS, timetable.count); index < end; index++) {
    const slot = timetable.slot(index);
    if (slot.dueMs > timetable.nowMs) continue;
    if (slot.ringer == Ringer.Playout) changetype<Playout>(slot.record).prefetchFrame();
    else if (slot.ringer == Ringer.Sender) changetype<Sender>(slot.record).prefetch();
  }
}

export function tickBegin(timetable: Timetable, nowMs: f64): void {
  // A real timer may fire a fraction early, which is not worth another wake-up.
  timetable.nowMs = max(nowMs, timetable.wakeMs);
  timetable.earliestMs = Infinity;
  timetable.next = 0;
  timetable.ringing = true;
}

/** If the host throws, the next call goes on with the next alarm. */
export function tickRun(timetable: Timetable): void {
  const nowMs = timetable.nowMs;
  for (let index = timetable.next; index < timetable.count; index++) {
    if (index % GROUP_SLOTS == 0) prefetchGroup(timetable, index);
    const slot = timetable.slot(index);
    if (slot.dueMs > nowMs) {
      if (slot.dueMs < timetable.earliestMs) timetable.earliestMs = slot.dueMs;
      continue;
    }
    slot.dueMs = Infinity;
    timetable.next = index + 1;
    if (slot.ringer == Ringer.Playout) changetype<Playout>(slot.record).catchUp(nowMs);
    else if (slot.ringer == Ringer.Sender) changetype<Sender>(slot.record).catchUp(nowMs);
    else ring(changetype<usize>(timetable), index, nowMs);
  }
}

/** The slot that rang last. */
export function tickSlot(timetable: Timetable): i32 {
  return timetable.next - 1;
}

/** Returns the time of the earliest alarm. */
export function tickEnd(timetable: Timetable): f64 {
  timetable.ringing = false;
  return timetable.count > 0 ? timetable.earliestMs : Infinity;
}

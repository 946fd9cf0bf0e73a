import { Block, reserve } from '../kernel/block.js';
import { owners, runPass } from '../kernel/host.js';
import { kernel } from '../kernel/kernel.js';

/** All that the engine knows of time. It is real in `runtime/` and virtual in tests. */
export interface Clock {
  /** Milliseconds on a scale that never goes back. */
  now(): number;
  /** The Unix time at which `now` was 0. */
  readonly originMs: number;
  /** Calls `wake` once at about that time, in place of any call still to come. `Infinity` only cancels. */
  wakeAt(atMs: number, wake: () => void): void;
}

/** A callback with a time. It has one owner, who closes it. */
export interface Alarm {
  /** Rings once, on the first tick at or after this time, in place of any earlier setting. */
  set(atMs: number): void;
  cancel(): void;
  /** It can never ring again, even if it is set. */
  close(): void;
}

/** Alarms ring on multiples of this, so that any number of calls share a few wake-ups. */
export const TICK_MS = 5;

/** An alarm that rings later than this shows a stall: the thread was busy, or was not given the CPU. */
export const STALL_MS = 2 * TICK_MS;

export const tickBefore = (ms: number): number => Math.floor(ms / TICK_MS) * TICK_MS;
export const tickAfter = (ms: number): number => Math.ceil(ms / TICK_MS) * TICK_MS;

/** Who is rung, as in assembly/engine/timetable.ts. */
export const Ringer = { host: 0, playout: 1, sender: 2 } as const;

const SLOT_BYTES = kernel.timetableSlotBytes();
const FIRST_SLOTS = 16;

/** An alarm that rings a record within the kernel, which sets it too. */
export interface KernelAlarm {
  readonly slot: number;
  readonly set: (atMs: number) => void;
  readonly free: () => void;
}

interface Entry {
  readonly ring?: (nowMs: number) => void;
  readonly fail: (error: unknown) => void;
}

/** Runs any number of alarms on one timer. Their times are the kernel's, and a tick is its pass over them. */
export class Scheduler {
  /** The kernel's record. */
  readonly timetable = reserve(kernel.timetableBytes());

  readonly #clock: Clock;
  readonly #entries: (Entry | undefined)[] = [];
  readonly #freeSlots: number[] = [];
  #slots: Block | undefined;
  #stallEndMs = -Infinity;

  constructor(clock: Clock) {
    this.#clock = clock;
    kernel.timetableInit(this.timetable);
  }

  /** How many alarms are open. */
  get size(): number {
    return this.#entries.length - this.#freeSlots.length;
  }

  now(): number {
    return this.#clock.now();
  }

  /** For how long in all this thread has kept alarms waiting, and so has read no packet either. */
  stalledMs(nowMs: number): number {
    return kernel.timetableStalledMs(this.timetable, nowMs);
  }

  /** Whether a stall is going on, or has only just ended. */
  isCatchingUp(nowMs: number): boolean {
    return Boolean(kernel.timetableIsStalled(this.timetable, nowMs)) || nowMs - this.#stallEndMs < STALL_MS;
  }

  unixMs(atMs: number): number {
    return this.#clock.originMs + atMs;
  }

  /** What `ring` throws goes to `fail`, and the other alarms still ring. */
  alarm(ring: (nowMs: number) => void, fail: (error: unknown) => void): Alarm {
    const alarm = this.#open({ ring, fail }, Ringer.host, 0);
    return { set: alarm.set, cancel: () => alarm.set(Infinity), close: alarm.free };
  }

  kernelAlarm(ringer: number, record: number, fail: (error: unknown) => void): KernelAlarm {
    return this.#open({ fail }, ringer, record);
  }

  // These two are for the kernel.

  ring(slot: number, nowMs: number): void {
    const entry = this.#entries[slot];
    try {
      entry?.ring?.(nowMs);
    } catch (error) {
      entry?.fail(error);
    }
  }

  wakeSooner(atMs: number): void {
    this.#wakeAt(atMs);
  }

  #open(entry: Entry, ringer: number, record: number): KernelAlarm {
    const slot = this.#freeSlots.pop() ?? this.#addSlot();
    this.#entries[slot] = entry;
    kernel.timetableAssign(this.timetable, slot, ringer, record);
    return {
      slot,
      set: (atMs) => {
        if (this.#entries[slot] === entry) kernel.timetableSet(this.timetable, slot, atMs);
      },
      free: () => {
        if (this.#entries[slot] === entry) this.#release(slot);
      },
    };
  }

  #addSlot(): number {
    const slot = this.#entries.length;
    let slots = this.#slots;
    if (slots?.bytes.length === slot * SLOT_BYTES || !slots) {
      slots = new Block(Math.max(FIRST_SLOTS, 2 * slot) * SLOT_BYTES);
      this.#slots?.bytes.copy(slots.bytes);
      this.#slots?.free();
      this.#slots = slots;
      owners.set(this.timetable, this);
    }
    kernel.timetableResize(this.timetable, slots.pointer, slot + 1);
    return slot;
  }

  #release(slot: number): void {
    this.#entries[slot] = undefined;
    kernel.timetableAssign(this.timetable, slot, Ringer.host, 0);
    this.#freeSlots.push(slot);
    if (this.#freeSlots.length < this.#entries.length) return;
    this.#entries.length = this.#freeSlots.length = 0;
    kernel.timetableResize(this.timetable, 0, 0);
    this.#slots?.free();
    this.#slots = undefined;
    owners.delete(this.timetable);
    this.#wakeAt(Infinity);
  }

  #wakeAt(atMs: number): void {
    const nowMs = this.#clock.now();
    if (kernel.timetableIsStalled(this.timetable, nowMs)) this.#stallEndMs = nowMs;
    this.#clock.wakeAt(kernel.timetableAwait(this.timetable, atMs, nowMs), this.#wake);
  }

  readonly #failLatest = (error: unknown): void =>
    this.#entries[kernel.tickSlot(this.timetable)]?.fail(error);

  readonly #wake = (): void => {
    kernel.tickBegin(this.timetable, this.#clock.now());
    runPass(kernel.tickRun, this.timetable, this.#failLatest);
    this.#wakeAt(kernel.tickEnd(this.timetable));
  };
}

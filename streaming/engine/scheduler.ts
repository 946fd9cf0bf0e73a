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

interface Entry {
  readonly ring: (nowMs: number) => void;
  readonly fail: (error: unknown) => void;
}

/** Runs any number of alarms on one timer. */
export class Scheduler {
  readonly #clock: Clock;
  // The times are kept apart from the entries, so that a wake-up scans one dense array.
  readonly #dueMs: number[] = [];
  readonly #entries: (Entry | undefined)[] = [];
  readonly #freeSlots: number[] = [];
  #wakeMs = Infinity;
  #ringing = false;
  /** From when the next wake-up is late. */
  #awaitedMs = Infinity;
  #stalledMs = 0;
  #stallEndMs = -Infinity;

  constructor(clock: Clock) {
    this.#clock = clock;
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
    const lateMs = nowMs - this.#awaitedMs;
    return this.#stalledMs + (lateMs > STALL_MS ? lateMs : 0);
  }

  /** Whether a stall is going on, or has only just ended. */
  isCatchingUp(nowMs: number): boolean {
    return nowMs - this.#awaitedMs > STALL_MS || nowMs - this.#stallEndMs < STALL_MS;
  }

  unixMs(atMs: number): number {
    return this.#clock.originMs + atMs;
  }

  /** What `ring` throws goes to `fail`, and the other alarms still ring. */
  alarm(ring: (nowMs: number) => void, fail: (error: unknown) => void): Alarm {
    const entry = { ring, fail };
    const slot = this.#freeSlots.pop() ?? this.#entries.length;
    this.#entries[slot] = entry;
    this.#dueMs[slot] = Infinity;
    const set = (atMs: number): void => {
      if (this.#entries[slot] !== entry) return;
      this.#dueMs[slot] = atMs;
      if (!this.#ringing && tickAfter(atMs) < this.#wakeMs) this.#wakeAt(atMs);
    };
    return {
      set,
      cancel: () => set(Infinity),
      close: () => {
        if (this.#entries[slot] === entry) this.#release(slot);
      },
    };
  }

  #release(slot: number): void {
    this.#entries[slot] = undefined;
    this.#dueMs[slot] = Infinity;
    this.#freeSlots.push(slot);
    if (this.#freeSlots.length < this.#entries.length) return;
    this.#entries.length = this.#dueMs.length = this.#freeSlots.length = 0;
    this.#wakeAt(Infinity);
  }

  #wakeAt(atMs: number): void {
    const nowMs = this.#clock.now();
    if (nowMs - this.#awaitedMs > STALL_MS) this.#stallEndMs = nowMs;
    this.#stalledMs = this.stalledMs(nowMs);
    this.#wakeMs = tickAfter(atMs);
    this.#awaitedMs = Math.max(this.#wakeMs, nowMs);
    this.#clock.wakeAt(this.#wakeMs, this.#wake);
  }

  readonly #wake = (): void => {
    // A real timer may fire a fraction early, which is not worth another wake-up.
    const nowMs = Math.max(this.#clock.now(), this.#wakeMs);
    const dueMs = this.#dueMs;
    this.#ringing = true;
    for (let slot = 0; slot < dueMs.length; slot++) {
      if ((dueMs[slot] ?? Infinity) > nowMs) continue;
      dueMs[slot] = Infinity;
      const entry = this.#entries[slot];
      try {
        entry?.ring(nowMs);
      } catch (error) {
        entry?.fail(error);
      }
    }
    this.#ringing = false;
    let nextMs = Infinity;
    for (let slot = 0; slot < dueMs.length; slot++) nextMs = Math.min(nextMs, dueMs[slot] ?? Infinity);
    this.#wakeAt(nextMs);
  };
}

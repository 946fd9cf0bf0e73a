import type { VideoSource } from './port.js';

/** A source this far behind or ahead of its own timeline has stalled or jumped: its timeline is moved. */
const MAX_LATE_MS = 500;
const MAX_EARLY_MS = 60_000;

export interface DueFrame {
  readonly data: Uint8Array;
  readonly dueMs: number;
}

/** Reads a source in real time. */
export class FrameQueue {
  readonly #source: VideoSource;
  #ahead: DueFrame | undefined;
  /** Our time at the source's time 0. */
  #originMs = -Infinity;
  #lastDueMs = -Infinity;

  constructor(source: VideoSource) {
    this.#source = source;
  }

  /** When `take` may next have a frame. */
  get dueMs(): number {
    return this.#ahead?.dueMs ?? -Infinity;
  }

  take(nowMs: number): DueFrame | undefined {
    const frame = (this.#ahead ??= this.#read(nowMs));
    if (!frame || frame.dueMs > nowMs) return undefined;
    this.#ahead = undefined;
    return frame;
  }

  /** Leaves a pause out of the source's timeline, so that it goes on where it stopped. */
  skip(pauseMs: number): void {
    this.#originMs += pauseMs;
    this.#ahead &&= { data: this.#ahead.data, dueMs: this.#ahead.dueMs + pauseMs };
  }

  clear(): void {
    this.#ahead = undefined;
  }

  #read(nowMs: number): DueFrame | undefined {
    const frame = this.#source.read();
    if (!frame) return undefined;
    const { data, timeMs = NaN } = frame;
    let dueMs = this.#originMs + timeMs;
    if (!(dueMs >= nowMs - MAX_LATE_MS && dueMs <= nowMs + MAX_EARLY_MS)) {
      dueMs = Math.max(nowMs, this.#lastDueMs + 1);
      this.#originMs = dueMs - timeMs;
    }
    this.#lastDueMs = dueMs;
    return { data, dueMs };
  }
}

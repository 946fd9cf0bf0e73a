import type { Outcome, SipMessage } from '../../phone/index.js';
import { log, messageOf } from '../../src/util/log.js';
import type { StreamStatistics } from '../../streaming/engine/statistics.js';
import { Track } from './track.js';

const SAMPLE_INTERVAL_MS = 1000;
const MAX_TRACKS = 16;
const MAX_MARKS = 200;
const MAX_TEXT_LENGTH = 200;

export interface Mark {
  readonly atS: number;
  readonly kind: 'digit' | 'state' | 'problem';
  readonly text: string;
  /** The name of the one stream that it concerns. Unset: all of them. */
  readonly track?: string;
}

/** How a call went, which is known when it has ended. */
export interface Conclusion {
  failures: readonly string[];
  setupMs?: number;
  messages?: readonly SipMessage[];
  outcome?: Outcome;
}

/** What happened during one call, in bounded memory. Its clock starts when it is made. */
export class CallTimeline implements Conclusion {
  failures: readonly string[] = [];
  setupMs?: number;
  messages?: readonly SipMessage[];
  outcome?: Outcome;
  /** In the order in which the calls ended, from 1. */
  number = 0;
  readonly title: string;
  readonly startedAt = new Date();
  readonly #startMs = performance.now();
  readonly #tracks: Track[] = [];
  readonly #marks: Mark[] = [];
  readonly #watched = new Map<Track, () => StreamStatistics | undefined>();
  readonly #timer = setInterval(() => this.#sampleAll(), SAMPLE_INTERVAL_MS).unref();
  #marksLeftOut = 0;
  #endMs: number | undefined;

  constructor(title: string) {
    this.title = title.slice(0, MAX_TEXT_LENGTH);
  }

  get durationS(): number {
    return ((this.#endMs ?? performance.now()) - this.#startMs) / 1000;
  }

  get tracks(): readonly Track[] {
    return this.#tracks;
  }

  /** The first and the last hundred. */
  get marks(): readonly Mark[] {
    return this.#marks;
  }

  get marksLeftOut(): number {
    return this.#marksLeftOut;
  }

  /** Samples a stream each second. Returns a function that takes a last sample and stops. */
  watch(name: string, statistics: () => StreamStatistics | undefined): () => void {
    const track = new Track(name.slice(0, MAX_TEXT_LENGTH));
    if (this.#tracks.length < MAX_TRACKS) {
      this.#tracks.push(track);
      this.#watched.set(track, statistics);
    }
    return () => {
      this.#sample(track);
      this.#watched.delete(track);
    };
  }

  mark(kind: Mark['kind'], text: string, track?: string): void {
    this.#marks.push({ atS: this.durationS, kind, track, text: text.slice(0, MAX_TEXT_LENGTH) });
    if (this.#marks.length > MAX_MARKS) this.#marksLeftOut += this.#marks.splice(MAX_MARKS / 2, 1).length;
  }

  /** Takes a last sample and stops the clock. */
  close(): void {
    clearInterval(this.#timer);
    this.#endMs ??= performance.now();
    this.#sampleAll();
    this.#watched.clear();
  }

  #sampleAll(): void {
    for (const track of this.#watched.keys()) this.#sample(track);
  }

  #sample(track: Track): void {
    try {
      const statistics = this.#watched.get(track)?.();
      if (statistics) track.add(this.durationS, statistics);
    } catch (error) {
      log.app.debug(`the report has no figures for ${track.name}: ${messageOf(error)}`);
    }
  }
}

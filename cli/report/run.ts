import { Spread } from './spread.js';
import type { CallTimeline } from './timeline.js';

const MAX_KEPT_CALLS = 20;
const MAX_REASONS = 20;

/** A call that was answered and received nothing counts as all lost. */
function lossOf({ tracks }: CallTimeline): number {
  const received = tracks[0]?.latest?.received;
  return received?.packets ? received.lossPercent : 100;
}

function worstFirst(a: CallTimeline, b: CallTimeline): number {
  const [aFailed, bFailed] = [a, b].map(({ failures }) => Math.sign(failures.length)) as [number, number];
  return bFailed - aFailed || lossOf(b) - lossOf(a) || (b.setupMs ?? 0) - (a.setupMs ?? 0);
}

/** Counts how often each reason comes. Those that differ only in a measured figure count as one. */
export class Reasons {
  readonly #counts = new Map<string, { readonly example: string; count: number }>();

  add(reason: string): void {
    const text =
      this.#counts.size < MAX_REASONS || this.#counts.has(kindOf(reason)) ? reason : 'other reasons';
    const entry = this.#counts.get(kindOf(text)) ?? { example: text, count: 0 };
    entry.count++;
    this.#counts.set(kindOf(text), entry);
  }

  /** The most frequent first. */
  get all(): { readonly example: string; readonly count: number }[] {
    return [...this.#counts.values()].sort((a, b) => b.count - a.count);
  }
}

const kindOf = (reason: string): string => reason.replace(/[\d.]+(?=%| m?s\b| x )/g, '');

/** What a report tells of a command's calls, in bounded memory: figures of them all, and the worst in full. */
export class Run {
  readonly spread = new Spread();
  readonly reasons = new Reasons();
  readonly worst: CallTimeline[] = [];
  count = 0;
  failed = 0;

  /** Takes a call that has ended. */
  add(call: CallTimeline): void {
    call.close();
    call.number = ++this.count;
    if (call.failures.length > 0) this.failed++;
    for (const failure of call.failures) this.reasons.add(failure);
    this.spread.add(
      call.setupMs,
      call.tracks.flatMap(({ latest }) => latest ?? []),
    );
    this.worst.push(call);
    this.worst.sort(worstFirst).splice(MAX_KEPT_CALLS);
  }
}

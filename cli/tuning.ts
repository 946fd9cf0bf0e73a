import type { Handler } from '../streaming/handler.js';

/** Cached code is of no use once a V8 flag has changed, so a run of few calls, which must start fast, sets none. */
const MANY_CALLS = 8;
const MANY_CALLS_A_SECOND = 20;
/** So many, taken on at once, would have grown the young generation before the first is set up. */
const BURST_CALLS = 100;

const V8_FLAGS = [
  // Setting calls up would grow the young generation to 32 MB for good, though a packet's garbage dies at once.
  '--semi-space-growth-factor=1',
  // Calls that have ended would pile up until the heap is four times the size of what lives.
  '--heap-growing-percent=100',
  // Waking another thread costs more than this small task does.
  '--no-concurrent-array-buffer-sweeping',
];

/**
 * Suits V8 to many calls, once the handler has them, at once or in quick succession. It is for commands: the flags
 * are the process's.
 */
export function tuneWhenBusy(handler: Handler): void {
  let tuned = false;
  let inlines = true;
  let started = 0;
  const review = (): void => {
    // Inlining is for Opus's packets. When most calls end within the second, it only triples the compiler's work.
    const isChurning = started >= MANY_CALLS_A_SECOND && started > 2 * handler.channels.length;
    if (inlines === isChurning) void setFlags([isChurning ? '--no-turbo-inlining' : '--turbo-inlining']);
    inlines = !isChurning;
    started = isChurning ? 1 : 0;
    // Only the next review can tell that the calls have stopped coming.
    if (isChurning) setTimeout(review, 1000).unref();
  };
  handler.on('call', () => {
    if (started++ === 0) setTimeout(review, 1000).unref();
    if (tuned || (started < MANY_CALLS_A_SECOND && handler.channels.length < MANY_CALLS)) return;
    tuned = true;
    void setFlags(V8_FLAGS);
  });
}

/** For a command that knows how many calls it is about to take on. */
export async function tuneAhead(calls: number): Promise<void> {
  if (calls >= BURST_CALLS) await setFlags(V8_FLAGS);
}

async function setFlags(flags: readonly string[]): Promise<void> {
  const { setFlagsFromString } = await import('node:v8');
  for (const flag of flags) setFlagsFromString(flag);
}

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
  // Packets move in Wasm. For the code that sets calls up, inlining only multiplies the compiler's work.
  '--no-turbo-inlining',
];

/**
 * Suits V8 to many calls, once the handler has them, at once or in quick succession. It is for commands: the flags
 * are the process's.
 */
export function tuneWhenBusy(handler: Handler): void {
  let started = 0;
  const stop = handler.on('call', () => {
    if (started++ === 0) setTimeout(() => (started = 0), 1000).unref();
    if (started < MANY_CALLS_A_SECOND && handler.channels.length < MANY_CALLS) return;
    stop();
    void setFlags();
  });
}

/** For a command that knows how many calls it is about to take on. */
export async function tuneAhead(calls: number): Promise<void> {
  if (calls >= BURST_CALLS) await setFlags();
}

async function setFlags(): Promise<void> {
  const { setFlagsFromString } = await import('node:v8');
  for (const flag of V8_FLAGS) setFlagsFromString(flag);
}

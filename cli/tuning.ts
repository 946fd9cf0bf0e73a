import type { Handler } from '../streaming/handler.js';

/** Node's cached code is of no use once a V8 flag has changed, so a run of few calls, which must start fast, sets none. */
const MANY_CALLS = 8;

const V8_FLAGS = [
  // Setting calls up would grow the young generation to 32 MB for good, though a packet's garbage dies at once.
  '--semi-space-growth-factor=1',
  // Waking other threads costs more than these small collections do.
  '--no-parallel-scavenge',
  '--no-concurrent-array-buffer-sweeping',
];

/** Suits V8 to many calls, once the handler has them. It is for commands: the flags are the process's. */
export function tuneWhenBusy(handler: Handler): void {
  const off = handler.on('call', () => {
    if (handler.channels.length < MANY_CALLS) return;
    off();
    void import('node:v8').then(({ setFlagsFromString }) =>
      V8_FLAGS.forEach((flag) => setFlagsFromString(flag)),
    );
  });
}

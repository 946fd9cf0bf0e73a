import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { reasonOf, type ClosableSink } from './ends.js';
import { PcmOutput } from './pcm-output.js';

const LINGER_MS = 2000;

/** Writes 16-bit samples to a stream. `lingerMs` is how long closing waits for its reader to take what is left. */
export function recordToPipe(
  name: string,
  pipe: Writable,
  rateHz: number,
  problem: (message: string) => void,
  lingerMs = LINGER_MS,
): ClosableSink {
  const output = new PcmOutput(rateHz);
  output.once('overrun', () => problem(`audio is missing from ${name}: its reader is too slow`));
  let isOver = false;
  pipe.on('error', (error) => {
    if (!isOver) problem(`cannot go on recording to ${name}: ${reasonOf(error)}`);
    isOver = true;
    output.destroy();
  });
  output.pipe(pipe);
  return {
    rateHz,
    write: (frame, frameRateHz) => output.write(frame, frameRateHz),
    async close() {
      output.close();
      const signal = AbortSignal.timeout(lingerMs);
      await finished(pipe, { readable: false, signal }).catch(() => {
        if (signal.aborted) problem(`the end is missing from ${name}: its reader has stopped`);
      });
      isOver = true;
      output.destroy();
      pipe.destroy();
    },
  };
}

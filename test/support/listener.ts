import { onTestFinished } from 'vitest';
import { Handler } from '../../streaming/index.js';
import { until } from './process.js';

/** A quarter of full scale. */
const AMPLITUDE = 8192;

/** A handler that sends a tone, and measures what it hears as a share of that tone. */
export async function listener(network, address = '127.0.0.1') {
  let phase = 0;
  const levels = [];
  const source = {
    read(frame, rateHz) {
      for (let at = 0; at < frame.length; at++)
        frame[at] = AMPLITUDE * Math.sin((2 * Math.PI * 500 * phase++) / rateHz);
      return true;
    },
  };
  const level = (frame) =>
    Math.sqrt((2 * frame.reduce((sum, sample) => sum + sample ** 2, 0)) / frame.length) / AMPLITUDE;
  const sink = { write: (frame) => levels.push(level(frame)) };
  const handler = new Handler(await network.connect(), {
    source,
    sink,
    codecs: ['PCMU'],
    addresses: [address],
  });
  onTestFinished(() => handler.close());
  /** Waits for five fresh frames in a row at this level. */
  const hears = (expected) => {
    levels.length = 0;
    return until(
      () => `a level of ${expected}, not ${levels.slice(-5)}`,
      () =>
        levels.some(
          (_, at) => at >= 4 && levels.slice(at - 4, at + 1).every((one) => Math.abs(one - expected) < 0.02),
        ),
    );
  };
  return { handler, hears };
}

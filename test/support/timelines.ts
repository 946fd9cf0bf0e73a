import { onTestFinished, vi } from 'vitest';
import { Run } from '../../cli/report/run.js';
import { CallTimeline } from '../../cli/report/timeline.js';
import { seededRandom } from './random.js';

/** Runs `work` with a clock that moves only when told to. */
export function inVirtualTime(work) {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const result = work();
  vi.useRealTimers();
  return result;
}

export function runOf(calls) {
  const run = new Run();
  for (const call of calls) run.add(call);
  return run;
}

/** A made-up call whose network is bad from second 40 to 55. `each` is called before every second. */
export function simulatedCall(title, seconds, each = (_timeline, _second) => {}) {
  const random = seededRandom(1);
  const timeline = new CallTimeline(title);
  let [second, packets, lost, late] = [0, 0, 0, 0];
  timeline.watch('Audio', () => {
    const rough = second >= 40 && second < 55;
    const common = { codec: 'PCMU/8000', packets, bytes: packets * 172, digits: '' };
    return {
      sent: { ...common, levelDb: -26 - random() * 30, jitterMs: 2 + random() },
      received: {
        ...common,
        levelDb: -18 - random() * 14,
        lost,
        late,
        duplicates: 0,
        invalid: 0,
        lossPercent: (100 * (lost + late)) / (packets + lost),
        jitterMs: (rough ? 24 : 3) + random() * 3,
        bufferMs: (rough ? 90 : 22) + random() * 8,
        concealedMs: 20 * lost,
        audibleMs: 20 * packets,
      },
      roundTripMs: second < 5 ? undefined : 48,
      estimatedMos: 4.2,
    };
  });
  for (; second < seconds; second++) {
    each(timeline, second);
    const missing = second >= 40 && second < 55 ? 1 + Math.floor(random() * 6) : 0;
    lost += missing;
    late += missing >> 2;
    packets += 50 - missing;
    vi.advanceTimersByTime(1000);
  }
  timeline.close();
  return timeline;
}

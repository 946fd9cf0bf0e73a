import { expect, test } from 'vitest';
import { COMPLEXITY_STEPS, ComplexityGovernor } from '../../../../streaming/codecs/opus/complexity.js';
import { fc } from '../../../support/random.js';

/** A thread whose load, a second late, is `other` and what its encoders take: `full` at full complexity. */
function thread() {
  const governor = new ComplexityGovernor();
  let [nowMs, load] = [0, 0];
  return (seconds, full, other = 0) =>
    Array.from({ length: seconds }, () => {
      const complexity = governor.complexityAt((nowMs += 1000), load);
      load = Math.min(1, other + full * COMPLEXITY_STEPS.find((step) => step.complexity === complexity).cost);
      return complexity;
    });
}

test.each([
  { calls: 1, complexity: 9 },
  { calls: 6, complexity: 9 },
  { calls: 20, complexity: 5 },
  { calls: 120, complexity: 5 },
  { calls: 150, complexity: 3 },
  { calls: 400, complexity: 1 },
])('$calls live calls run at complexity $complexity, and a call after them at 9', ({ calls, complexity }) => {
  const run = thread();
  expect(Math.min(...run(7, 0.012 * calls))).toBe(complexity);
  expect(run(4, 0.012).at(-1)).toBe(9);
});

test('under a steady load it comes to rest, and below 5 only if 5 would nearly fill the thread', () => {
  const load = (max) => fc.double({ min: 0, max, noNaN: true });
  fc.assert(
    fc.property(load(4), load(4), load(0.9), (before, full, other) => {
      const run = thread();
      run(10, before);
      const resting = new Set(run(30, full, other).slice(10));
      expect(resting.size).toBe(1);
      if (full / 2 + other < 0.5) expect(Math.min(...resting)).toBeGreaterThanOrEqual(5);
    }),
  );
});

export const FULL_COMPLEXITY = 9;

/**
 * The steps, each with its CPU cost and the load of the thread that it may run under. The first step down can
 * hardly be heard and halves the cost, so it is taken early. The others are only better than being late.
 */
export const COMPLEXITY_STEPS = [
  { complexity: FULL_COMPLEXITY, cost: 1, maxLoad: 0.1 },
  { complexity: 5, cost: 0.5, maxLoad: 0.8 },
  { complexity: 3, cost: 0.4, maxLoad: 0.8 },
  { complexity: 1, cost: 0.23, maxLoad: Infinity },
] as const;

/** Load is measured over whole seconds, so this long after a change it shows only the new step. */
const SETTLE_MS = 2000;
/** A step up must be expected to leave this much of its limit unused. */
const HEADROOM = 0.15;

/** Chooses the complexity of a thread's Opus encoders by how busy the thread is. */
export class ComplexityGovernor {
  #step: (typeof COMPLEXITY_STEPS)[number] = COMPLEXITY_STEPS[0];
  #changedMs = -Infinity;

  /** `load` is the share of the last second that the thread was at work. */
  complexityAt(nowMs: number, load: number): number {
    const before = this.#step;
    if (nowMs - this.#changedMs < SETTLE_MS) return before.complexity;
    for (const step of COMPLEXITY_STEPS) {
      const fits =
        step.cost > before.cost
          ? (load * step.cost) / before.cost <= (1 - HEADROOM) * step.maxLoad
          : step !== before || load <= step.maxLoad;
      if (!fits) continue;
      this.#step = step;
      break;
    }
    if (this.#step !== before) this.#changedMs = nowMs;
    return this.#step.complexity;
  }
}

import { dot, skip } from '../samples';

export const EARLIER = -1;
export const LATER = 1;

/** How alike a run of samples and the run `offset` samples away are: from -1 to 1, and 0 for silence. */
export function likeness(samples: usize, count: i32, offset: i32): f32 {
  const other = skip(samples, offset);
  return dot(samples, other, count) / sqrt(dot(samples, samples, count) * dot(other, other, count) + 1);
}

/** The distance, in one direction, at which a run of samples repeats best. A tie goes to the longest. */
export function findPeriod(samples: usize, count: i32, direction: i32, shortest: i32, longest: i32): i32 {
  let best = longest;
  let bestScore: f32 = 0;
  for (let period = longest; period >= shortest; period--) {
    const other = skip(samples, direction * period);
    const score = dot(samples, other, count) / sqrt(dot(other, other, count) + 1);
    if (score <= bestScore) continue;
    best = period;
    bestScore = score;
  }
  return best;
}

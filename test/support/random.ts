import fc from 'fast-check';

// Property tests are seeded, so that a run repeats. FUZZ_SEED and FUZZ_RUNS explore further.
fc.configureGlobal({
  seed: Number(process.env.FUZZ_SEED ?? 1),
  numRuns: Number(process.env.FUZZ_RUNS ?? 200),
});
export { fc };

export { seededRandom } from '../../src/util/random.js';

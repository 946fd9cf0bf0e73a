import { existsSync } from 'node:fs';
import { defineConfig } from 'vitest/config';

const project = (name, groupOrder, options) => ({
  test: {
    name,
    include: [`test/${name}/**/*.test.ts`],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    sequence: { groupOrder },
    ...options,
  },
});

export default defineConfig({
  cacheDir: 'build/vite',
  test: {
    projects: [
      // No real time. A long fuzz run takes as long as it takes.
      project('unit', 0, process.env.FUZZ_RUNS && { testTimeout: 0 }),
      // Real sockets and outside programs. A stall of the machine spoils real-time audio, hence the retries.
      project('interop', 1, { retry: 2 }),
      // Checks against the material in ../shared, when that folder is there.
      ...(existsSync(new URL('../shared/spec', import.meta.url)) ? [project('shared', 2)] : []),
    ],
  },
});

import { existsSync } from 'node:fs';
import { defineConfig } from 'vitest/config';

// unit: no real time. interop: real sockets and outside programs, so few at once.
// shared: checks against the material in ../shared, when that folder is there.
const project = (name, groupOrder, testTimeout) => ({
  test: {
    name,
    include: [`test/${name}/**/*.test.ts`],
    testTimeout,
    hookTimeout: testTimeout,
    maxWorkers: 2,
    sequence: { groupOrder },
  },
});

export default defineConfig({
  cacheDir: 'build/vite',
  test: {
    projects: [
      project('unit', 0, 60_000),
      project('interop', 1, 120_000),
      ...(existsSync(new URL('../shared/design.md', import.meta.url)) ? [project('shared', 2, 120_000)] : []),
    ],
  },
});

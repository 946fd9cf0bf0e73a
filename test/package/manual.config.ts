import { defineConfig } from 'vitest/config';

// The tests of the manual. install.test.ts runs them against the installed package, under scripts/isolate.sh.
// Run in that way by hand, they try this checkout.
export default defineConfig({
  cacheDir: 'build/vite',
  test: {
    include: ['test/docs.test.ts', 'test/package/manual.test.ts', 'test/interop/telepathy/desktop.test.ts'],
    fileParallelism: false,
    testTimeout: 120_000,
  },
});

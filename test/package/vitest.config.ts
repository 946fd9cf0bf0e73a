import { defineConfig } from 'vitest/config';

// These tests install from the npm registry, so they cannot run in the others' closed network namespace.
export default defineConfig({
  cacheDir: 'build/vite',
  test: { include: ['test/package/install.test.ts'], testTimeout: 600_000, hookTimeout: 600_000 },
});

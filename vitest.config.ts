import { existsSync } from 'node:fs';
import { defineConfig } from 'vitest/config';

const LIVE = 'test/**/*.live.test.ts';
const ALONE = 'test/**/*.alone.test.ts';
const ON_EACH_BACKEND = [
  'test/streaming/transport/{raw,ice,bundle,load,packet-faults}.live.test.ts',
  'test/streaming/faults/{closed,misbehaving}.live.test.ts',
  'test/interop/transport/turn.test.ts',
];

const project = (name, groupOrder, options) => ({
  test: {
    name,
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
      // Only Node, and no real time. A long fuzz run takes as long as it takes.
      project('unit', 0, {
        include: ['test/**/*.test.ts'],
        exclude: [LIVE, ALONE, 'test/{interop,package,shared}/**'],
        ...(Number(process.env.FUZZ_RUNS) > 200 && { testTimeout: 0 }),
      }),
      // Our own programs, on real sockets and buses.
      project('live', 1, { include: [LIVE, 'examples/**/*.test.ts'] }),
      // With so few sockets those use node:dgram, so the ones about sockets run again on the other two back ends.
      ...['io_uring', 'epoll'].map((backend) =>
        project(backend, 1, { include: ON_EACH_BACKEND, env: { TELEPATHY_MEDIA_SOCKETS: backend } }),
      ),
      // Against outside programs.
      project('interop', 1, { include: ['test/interop/**/*.test.ts'] }),
      // Against the material in ../shared, when that folder is there.
      ...(existsSync(new URL('../shared/spec', import.meta.url))
        ? [project('shared', 2, { include: ['test/shared/**/*.test.ts'] })]
        : []),
      // Enough calls to need both cores: beside another test, some would be refused as busy.
      project('alone', 3, { include: [ALONE], maxWorkers: 1 }),
    ],
  },
});

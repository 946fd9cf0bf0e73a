import { expect, test } from 'vitest';
import { run, scratch } from '../../support/process.js';

const CALLS = 10_000;

test(`after ${CALLS} calls, everything is back at its level`, { timeout: 600_000 }, async () => {
  const args = ['--expose-gc', 'test/peers/many-calls.js', String(CALLS), `${scratch()}/heard.wav`];
  const { status, stdout, stderr } = await run(process.execPath, args);
  expect([status, stderr]).toEqual([0, '']);
  const { before, after } = JSON.parse(stdout);
  // Compiled code still grows a little. One small object kept of each end of each call would go past this.
  expect(after).toEqual({
    ...before,
    memoryBytes: expect.toSatisfy((bytes) => bytes - before.memoryBytes < CALLS * 100),
  });
});

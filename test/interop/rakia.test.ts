import { expect, test } from 'vitest';
import { rakiaCall, SCENARIOS } from '../support/rakia.js';

test.each(SCENARIOS)('attach carries a call for rakia: %s', async (scenario) => {
  expect(await rakiaCall(scenario)).toMatch(/^PASS/);
});

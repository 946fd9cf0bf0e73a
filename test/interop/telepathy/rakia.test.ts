import { expect, test } from 'vitest';
import { JUDGES_AUDIO } from '../../support/process.js';
import { rakiaCall, SCENARIOS } from '../../support/rakia.js';

test.each(SCENARIOS)('attach carries a call for rakia: %s', JUDGES_AUDIO, async (scenario) => {
  expect(await rakiaCall(scenario)).toMatch(/^PASS/);
});

import { expect, test } from 'vitest';
import { CLI, JUDGES_AUDIO } from '../../support/process.js';
import { farstreamHandler, rakiaCall, SCENARIOS } from '../../support/rakia.js';

const args = ['--cm', `'${process.execPath}' '${CLI}' cm --no-media`, '--cm-name', 'tpmedia'];

test.each(SCENARIOS)('in the place of rakia, with our handler: %s', JUDGES_AUDIO, async (scenario) => {
  expect(await rakiaCall(scenario, { args })).toMatch(/^PASS/);
});

// Farstream fails `dtmf` with rakia too.
test.each(SCENARIOS.filter((name) => name !== 'dtmf'))(
  'in the place of rakia, with Farstream: %s',
  JUDGES_AUDIO,
  async (scenario) => {
    expect(await rakiaCall(scenario, { args, handler: farstreamHandler() })).toMatch(/^PASS/);
  },
);

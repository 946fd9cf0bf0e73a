import { expect, test } from 'vitest';
import { CLI } from '../support/process.js';
import { rakiaCall } from '../support/rakia.js';

// test/interop/telepathy/in-place-of-rakia.test.ts runs every scenario on our copy. This shows that the original agrees.
test('the original rig takes our connection manager in the place of rakia', async () => {
  const args = ['--cm', `'${process.execPath}' '${CLI}' cm --no-media`, '--cm-name', 'tpmedia'];
  expect(await rakiaCall('dtmf', { rig: '../shared/interop/rakia_call.py', args })).toMatch(/^PASS/);
});

import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { baresip } from '../../support/baresip.js';
import { until } from '../../support/process.js';
import { runningCm } from '../../support/sip-commands.js';

test('baresip gets every key from a client that never lets one go, as on Sailfish', async () => {
  const bob = await baresip();
  const { account } = await runningCm(['--echo']);
  const call = await account.call(bob.uri);
  await call.active();
  for (const key of '1223#') {
    await call.startTone(key);
    await sleep(130);
  }
  await until('the keys', () => bob.digits().length >= 5);
  expect(bob.digits()).toBe('1223#');
});

import { expect, onTestFinished, test } from 'vitest';
import { Phone } from '../../../phone/index.js';
import { baresip } from '../../support/baresip.js';
import { HOST } from '../../support/sip-port.js';

test('the phone and baresip exchange texts', async () => {
  const phone = await Phone.open({ address: HOST });
  onTestFinished(() => phone.close());
  const bob = await baresip({ modules: ['contact', 'stdio'], contacts: `<${phone.uri}>\n` });
  expect(await phone.sendText(bob.uri, 'grüß dich')).toBe(200);
  await bob.running.prints(/grüß dich/);
  const coming = phone.waitForText();
  bob.command('message', 'päivää');
  expect(await coming).toMatchObject({ from: bob.uri, text: 'päivää' });
});

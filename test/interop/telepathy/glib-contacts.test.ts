import { expect, onTestFinished, test } from 'vitest';
import { Account, ContactManager } from '../../../src/client/index.js';
import { ConnectionManager } from '../../../src/cm/index.js';
import { sipProtocol } from '../../../src/sip/index.js';
import { privateBus } from '../../support/bus.js';
import { FakeHandler } from '../../support/fake-handler.js';
import { PYTHON, start } from '../../support/process.js';
import { becomes, privateDataHome } from '../../support/sip-contacts.js';
import { HOST, sipPort } from '../../support/sip-port.js';

test("telepathy-glib reads and changes a SIP account's contacts and a conference, with no warning", async () => {
  privateDataHome();
  const network = await privateBus();
  const bus = await network.connect();
  const media = new FakeHandler(await network.connect());
  const manager = await ConnectionManager.start(await network.connect(), {
    name: 'tpmedia',
    protocols: [sipProtocol],
    media,
  });
  onTestFinished(() => manager.close());
  const connect = async (user) => {
    const port = await sipPort();
    const parameters = { account: `${user}@${HOST}:${port}`, 'local-port': port, 'use-registrar': false };
    const account = await Account.request(bus, { manager: 'tpmedia', protocol: 'sip', parameters });
    await account.connect();
    return account;
  };
  const [alice, bob] = [await connect('alice'), await connect('bob')];
  const bobs = await ContactManager.open(bob);
  await bobs.setPresence('away', 'fishing');
  await bobs.authorize([alice.selfId]);
  await bobs.request([alice.selfId]);

  const env = { ...network.env, G_DEBUG: 'fatal-warnings' };
  const ringing = bob.next('call');
  const glib = start(
    PYTHON,
    ['-W', 'ignore::DeprecationWarning', 'test/peers/glib-contacts.py', alice.path, bob.selfId],
    { env },
  );
  await glib.prints(/invited/, 60_000);
  const [call] = await ringing;
  await call.accept();
  expect([await glib.exited, glib.stderr]).toEqual([0, '']);
  expect(JSON.parse(glib.stdout.trim().split('\n').at(-1))).toEqual({
    can: [true, true, false, true],
    asked: [bob.selfId, 'ask'],
    groups: ['new'],
    list: [bob.selfId, alice.selfId.replace('alice', 'eve')],
    signals: [
      ['presence-changed', 3, 'away', 'fishing'],
      ['groups-created', ['old']],
      ['contact-groups-changed', ['old'], []],
      ['group-renamed', 'old', 'new'],
      ['groups-created', ['new']],
      ['groups-removed', ['old']],
      ['contact-groups-changed', ['new'], ['old']],
      ['groups-removed', ['new']],
      ['contact-groups-changed', [], ['new']],
      ['groups-created', ['last']],
    ],
    conference: [
      [[alice.selfId], []],
      [[alice.selfId], [bob.selfId]],
      [[alice.selfId, bob.selfId], []],
    ],
  });
  await becomes(bobs, alice.selfId, { subscribe: 'Yes', status: 'busy', message: 'testing' });
  expect(await call.ended).toMatchObject({ remote: true });
});

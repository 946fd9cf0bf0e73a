import { copyFileSync, mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { ContactManager } from '../../../src/client/index.js';
import { baresip } from '../../support/baresip.js';
import { kamailioConfiguration, runKamailio } from '../../support/kamailio.js';
import { scratch, until } from '../../support/process.js';
import { sipAccount } from '../../support/sip-cm.js';
import { becomes, privateDataHome, watchMail } from '../../support/sip-contacts.js';
import { HOST, sipPort } from '../../support/sip-port.js';
import { sipp } from '../../support/sipp.js';

beforeEach(() => void privateDataHome());

async function connected(parameters) {
  const { account } = await sipAccount({ 'use-registrar': false, ...parameters });
  await account.connect();
  return { account, contacts: await ContactManager.open(account) };
}

test('presence goes both ways with baresip, once the user has authorised it; blocked, it cannot call', async () => {
  const port = await sipPort();
  const alice = `sip:alice@${HOST}:${port}`;
  const { contacts } = await connected({ account: alice, 'local-port': port });
  const bob = await baresip({ modules: ['contact', 'presence'], contacts: `<${alice}>;presence=p2p\n` });
  const bobSees = (status) =>
    until(
      () => `baresip to see ${status}: ${JSON.stringify(bob.events.at(-1))}`,
      () => (bob.command('contacts'), bob.events.at(-1)?.data?.includes(status)),
    );

  await becomes(contacts, bob.uri, { publish: 'Ask' });
  await bobSees('Unknown');
  await contacts.authorize([bob.uri]);
  await bobSees('Online');
  await contacts.setPresence('busy', 'a <b> & "c"');
  await bobSees('Busy');
  await contacts.setPresence('hidden');
  await bobSees('Offline');

  await contacts.request([bob.uri]);
  await becomes(contacts, bob.uri, { subscribe: 'Yes' });
  bob.command('presence_online');
  await becomes(contacts, bob.uri, { status: 'available' });
  bob.command('presence_offline');
  await becomes(contacts, bob.uri, { status: 'offline' });

  await contacts.block([bob.uri]);
  await bob.running.prints(/subscriber closed/);
  bob.command('dial', alice);
  expect((await bob.event('CALL_CLOSED')).param).toMatch(/^603/);
});

test("Kamailio's presence server passes on what is published, and its removal", async () => {
  const port = await sipPort();
  const folder = scratch();
  mkdirSync(join(folder, 'db'));
  for (const table of ['version', 'presentity', 'active_watchers', 'watchers', 'xcap'])
    copyFileSync(`/usr/share/kamailio/dbtext/kamailio/${table}`, join(folder, 'db', table));
  const file = kamailioConfiguration(
    'db_text tm sl pv textops siputils presence presence_xml',
    `modparam("presence|presence_xml", "db_url", "text://${folder}/db")
modparam("presence", "server_address", "sip:${HOST}:${port}")
modparam("presence", "subs_db_mode", 0)
modparam("presence_xml", "force_active", 1)
request_route {
  if (!t_newtran()) exit;
  if (is_method("PUBLISH")) handle_publish(); else handle_subscribe();
  t_release();
}
`,
  );
  await runKamailio(file, port);
  const user = (name, presence) =>
    connected({ account: `${name}@example.org`, 'proxy-host': `${HOST}:${port}`, presence });
  const [alice, bob] = [await user('alice', 'publish'), await user('bob', 'direct')];

  await bob.contacts.request(['alice']);
  await becomes(bob.contacts, 'sip:alice@example.org', { subscribe: 'Yes', status: 'available' });
  await alice.contacts.setPresence('away', 'à table <&>');
  await becomes(bob.contacts, 'sip:alice@example.org', { status: 'away', message: 'à table <&>' });
  await alice.contacts.request(['bob']);
  await becomes(alice.contacts, 'sip:bob@example.org', { subscribe: 'Yes', status: 'offline' });
  await alice.account.disconnect();
  await becomes(bob.contacts, 'sip:alice@example.org', { status: 'offline' });
});

test('a voicemail server in sipp changes the unread count', async () => {
  const server = await sipp(['-sf', resolve('test/peers/voicemail.xml'), '-m', 1]);
  const { account } = await connected({
    account: 'alice@example.org',
    voicemail: `box@${HOST}:${server.port}`,
  });
  const mail = await watchMail(account);
  await mail.unread(3);
  expect(mail.signals).toMatchObject([
    ['UnreadMailsChanged', 2, [], []],
    ['UnreadMailsChanged', 3, [], []],
    [
      'MailsReceived',
      [{ senders: { value: [['Bob', 'sip:bob@example.org']] }, subject: { value: 'Call me' } }],
    ],
  ]);
  await mail.stop();
  expect(await server.result()).toMatchObject({ succeeded: 1, failed: 0 });
});

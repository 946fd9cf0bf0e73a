// Who learns what, and who gets through: the SIP account facing a peer that is scripted in plain text.
import { beforeEach, expect, test } from 'vitest';
import { ContactManager } from '../../../src/client/index.js';
import { accountWithPeer, sdp } from '../../support/sip-cm.js';
import { becomes, privateDataHome, watchMail } from '../../support/sip-contacts.js';

beforeEach(() => void privateDataHome());

async function setUp(parameters?) {
  const rig = await accountWithPeer(parameters);
  let count = 0;
  const send = (method, headers) =>
    rig.peer.request(method, '127.0.0.1', { 'Call-ID': `call${++count}`, ...headers });
  /** Answers the next NOTIFY, and gives its state and body. */
  const notified = async (status = 200) => {
    const notify = await rig.next('NOTIFY');
    rig.peer.reply(notify, status);
    return [notify.headers.get('subscription-state').replace(/;expires=\d+/, ''), String(notify.body)];
  };
  const subscribe = (headers?) => send('SUBSCRIBE', { Event: 'presence', ...headers });
  return { ...rig, contacts: await ContactManager.open(rig.account), send, subscribe, notified };
}

test('a watcher learns nothing before the user authorises it, nor after that is taken back', async () => {
  const { contacts, subscribe, notified, target, peer } = await setUp();
  subscribe();
  expect(await notified()).toEqual(['pending', '']);
  await contacts.setPresence('away', 'secret');
  subscribe({ Expires: 0 });
  expect(await notified()).toEqual(['terminated;reason=timeout', '']);

  await contacts.authorize([target]);
  expect(await notified()).toEqual(['active', expect.stringContaining('<note>secret</note>')]);
  await contacts.unpublish([target]);
  expect(await notified()).toEqual(['terminated;reason=rejected', '']);
  await contacts.setPresence('busy');
  subscribe();
  expect([await notified(), peer.all('NOTIFY')]).toEqual([['pending', ''], []]);
  await contacts.unpublish([target]);
  expect(await notified()).toEqual(['terminated;reason=rejected', '']);
});

test('hidden looks exactly like offline', async () => {
  const { account, contacts, subscribe, notified, target } = await setUp();
  await contacts.authorize([target]);
  await contacts.setPresence('hidden');
  subscribe();
  const [, hidden] = await notified();
  void account.disconnect();
  expect(await notified()).toEqual(['terminated;reason=probation;retry-after=60', hidden]);
  expect(hidden).toContain('<basic>closed</basic>');
});

test.each(['unsubscribes', 'expires', 'has forgotten'])(
  'a request is withdrawn when its watcher %s',
  async (how) => {
    const { contacts, subscribe, notified, next, peer, target } = await setUp();
    subscribe({ Expires: how === 'expires' ? 1 : 600 });
    await notified(how === 'has forgotten' ? 481 : 200);
    if (how === 'unsubscribes')
      peer.request('SUBSCRIBE', await next(200), { sequence: 2, Event: 'presence', Expires: 0 });
    await becomes(contacts, target, { publish: 'RemovedRemotely' });
  },
);

test('requests that cannot be served are refused, and leave nothing on the list', async () => {
  const { contacts, subscribe, next } = await setUp();
  const refusals = [
    [489, { Event: 'dialog' }],
    [406, { Accept: 'text/plain' }],
    [400, { Contact: [] }],
    [403, { From: '<sip:anonymous@anonymous.invalid>;tag=1' }],
  ];
  for (const [status, headers] of refusals) await (subscribe(headers), next(status));
  expect(contacts.all).toEqual([]);
});

test("an account with a server takes nobody else's word for who is asking", async () => {
  const { contacts, subscribe, send, next, target } = await setUp({ 'proxy-host': '127.0.0.2' });
  await contacts.authorize([target]);
  subscribe();
  expect((await next(403)).method).toBe('SUBSCRIBE');
  send('NOTIFY', { Event: 'message-summary' });
  expect((await next(403)).method).toBe('NOTIFY');
});

test('a block holds however the address is spelled, until it is lifted', async () => {
  const { account, contacts, subscribe, notified, send, next, target } = await setUp();
  const blocked = ['sips:bob@127.0.0.1;transport=tcp', 'tel:+1 555 0100'];
  const invite = (headers?) => send('INVITE', { body: sdp('m=audio 4000 RTP/AVP 0'), ...headers });
  await contacts.authorize([target]);
  subscribe();
  await notified();
  await contacts.block(blocked);
  expect(await notified()).toEqual(['terminated;reason=rejected', '']);
  await (subscribe(), next(403));
  await (invite(), next(603));
  await (invite({ From: '<sip:+15550100@gateway.example;user=phone>;tag=1' }), next(603));

  await contacts.unblock(blocked);
  invite();
  expect(await account.next('call')).toMatchObject([{ peerId: target }]);
});

test('voicemail that was announced unasked is there for the first client to want it', async () => {
  const { account, send, next } = await setUp({ voicemail: 'box@127.0.0.1:9' });
  const notify = (body) =>
    send('NOTIFY', { Event: 'message-summary', 'Content-Type': 'application/simple-message-summary', body });
  await (notify('Messages-Waiting: yes\r\nVoice-Message: 4/0\r\n'), next(200));
  await (notify('nonsense'), next(400));
  const mail = await watchMail(account);
  await mail.unread(4);
  notify('Messages-Waiting: no\r\n');
  await mail.unread(0);
  expect(await mail.mail.get('MailAddress')).toBe('box@127.0.0.1:9');
});

// What rakia's clients rely on beside calls: the SIP account facing a peer that is scripted in plain text.
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { ContactManager, Conversations } from '../../../src/client/index.js';
import { setLog } from '../../../src/cm/index.js';
import { textIn } from '../../../src/sip/cm/sip-messages.js';
import { readSettings } from '../../../src/sip/cm/settings.js';
import { readEntity } from '../../../src/sip/message/body.js';
import { tp } from '../../../src/spec/index.js';
import { failure } from '../../support/contacts.js';
import { fc } from '../../support/random.js';
import { accountWithPeer, sdp } from '../../support/sip-cm.js';
import { privateDataHome } from '../../support/sip-contacts.js';

beforeEach(() => void privateDataHome());

async function setUp(parameters?) {
  const rig = await accountWithPeer(parameters);
  const conversations = new Conversations(rig.account);
  let count = 0;
  const write = (body, headers = {}) =>
    rig.peer.request('MESSAGE', 'us', {
      'Call-ID': `m${++count}`,
      'Content-Type': 'text/plain',
      body,
      ...headers,
    });
  const aliasing = rig.account.peer.proxy(rig.account.path, tp.Aliasing);
  const [connection] = rig.manager.connections;
  const aliasOf = async (id) => (await aliasing.call('RequestAliases', [connection.contacts.ensure(id)]))[0];
  return { ...rig, conversations, write, aliasing, aliasOf, connection };
}

test('a MESSAGE is shown with its sender, name and date', async () => {
  const { conversations, write, next, target } = await setUp();
  const heard = conversations.next('message');
  write('Hyvää päivää', { From: `"Bob B" <${target};x=y>;tag=1`, Date: 'Fri, 13 Feb 2009 23:31:30 GMT' });
  expect(await heard).toEqual([
    { from: target, name: 'Bob B', text: 'Hyvää päivää', time: new Date(1234567890_000) },
  ]);
  await next(200);
  write('<isComposing/>', { 'Content-Type': 'application/im-iscomposing+xml' });
  expect((await next(415)).headers.list('accept')).toContain('text/plain');
});

test('a MESSAGE inside a call is from the contact who is in that call', async () => {
  const { account, conversations, next, peer, target } = await setUp();
  const call = await account.call(target);
  const invite = await next('INVITE');
  peer.reply(invite, 200, { body: sdp('m=audio 4000 RTP/AVP 0') });
  await call.active();
  const heard = conversations.next('message');
  peer.request('MESSAGE', invite, { 'Content-Type': 'text/plain', body: 'look' });
  expect(await heard).toMatchObject([{ from: target, text: 'look' }]);
});

test("a blocked contact's message opens no channel", async () => {
  const { account, write, next, target, connection } = await setUp();
  await (await ContactManager.open(account)).block([target]);
  const opened = [];
  connection.requests.on('channel', (channel) => opened.push(channel));
  write('let me in');
  await next(603);
  expect(opened).toEqual([]);
});

const entity = (...lines) => readEntity(Buffer.from(lines.join('\r\n'), 'latin1'));

test.each([
  [['Content-Type: text/plain; charset="ISO-8859-1"', '', 'Hyv\xe4'], 'Hyvä'],
  [['Subject: no type', '', 'plain'], 'plain'],
  [
    ['c: message/CPIM', '', 'From: <im:a@b>', '', 'Content-Type: text/plain', '', 'in\r\n\r\nside'],
    'in\r\n\r\nside',
  ],
  [['c: multipart/mixed;boundary=x', '', '--x', 'c: text/plain;charset=latin1', '', '\xe9', '--x--'], 'é'],
  [['c: message/cpim', '', 'From: <im:a@b>', '', 'c: message/imdn+xml', '', '<imdn/>'], undefined],
  [['c: text/plain;charset=klingon', '', 'nuqneH'], undefined],
  [['c: text/plain', 'Content-Encoding: deflate', '', 'x'], undefined],
])('the text of %j is %j', (lines, text) => {
  expect(textIn(entity(...lines))).toBe(text);
});

test('no body makes the reader throw', () => {
  const line = fc.oneof(
    fc.string(),
    fc.constantFrom('', '--x', 'c: text/plain;charset=utf-16', 'c: message/cpim'),
  );
  const type = fc.constantFrom('text/plain', 'message/cpim', 'multipart/mixed;boundary=x');
  fc.assert(
    fc.property(type, fc.array(line), (chosen, lines) => {
      expect(textIn(entity(`c: ${chosen}`, '', ...lines, '')) ?? '').toBeTypeOf('string');
    }),
  );
});

test.each([
  [200, 'delivered'],
  [202, 'accepted'],
  [404, failure('DoesNotExist')],
  [480, failure('Offline')],
  [405, failure('NotCapable')],
])('a message that gets %i is %j', async (status, expected) => {
  const { conversations, target, next, peer } = await setUp();
  const outcome = conversations.send(target, 'Zoë\r\nX: 1').catch(({ errorName }) => ({ errorName }));
  const request = await next('MESSAGE');
  expect([String(request.body), request.headers.get('contact')]).toEqual(['Zoë\r\nX: 1', undefined]);
  peer.reply(request, status);
  expect(await outcome).toEqual(expected);
});

test("the user's alias goes into From, unless it is only their address", async () => {
  const { account, aliasing, connection, target, next } = await setUp({ alias: 'Al' });
  const fromAfter = async (alias) => {
    await aliasing.call('SetAliases', new Map([[connection.selfHandle, alias]]));
    await account.call(target);
    return (await next('INVITE')).from.name;
  };
  expect([await fromAfter('A "B"\r\n C'), await fromAfter(account.selfId)]).toEqual(['A "B" C', '']);
});

test("a caller's display name is their alias, unless the user has set one or it is the user's own", async () => {
  const { account, aliasing, aliasOf, connection, peer, target } = await setUp({ alias: 'Al' });
  const aliasAfterCall = async (name, id) => {
    const called = account.next('call');
    peer.request('INVITE', 'us', {
      'Call-ID': name,
      From: `${name} <${id}>;tag=1`,
      body: sdp('m=audio 4000 RTP/AVP 0'),
    });
    await called;
    return aliasOf(id);
  };
  expect(await aliasAfterCall('Bob', target)).toBe('Bob');
  await aliasing.call('SetAliases', new Map([[connection.contacts.ensure(target), 'Uncle']]));
  expect([await aliasAfterCall('Bank', target), await aliasAfterCall('Eve', account.selfId)]).toEqual([
    'Uncle',
    'Al',
  ]);
});

test('an address of another scheme is no contact', async () => {
  const { connection } = await setUp();
  for (const id of ['mailto:bob@x.org', 'Bob <MAILTO:bob@x.org>', 'xmpp:bob', 'callto:123', 'https://x.org/'])
    expect(() => connection.contacts.ensure(id)).toThrow(expect.objectContaining(failure('InvalidHandle')));
  const normal = ['bob@x.org:5070', 'fe80::1'].map((id) => connection.protocol.normalizeContact(id));
  expect([...normal, connection.protocol.normalizeContact('pbx:5070')]).toEqual([
    'sip:bob@x.org:5070',
    'sip:[fe80::1]',
    'sip:pbx:5070',
  ]);
});

test('asking a pending contact again sends a new SUBSCRIBE, and ends the old one', async () => {
  const { account, peer, next, target } = await setUp();
  const contacts = await ContactManager.open(account);
  await contacts.request([target]);
  const first = await next('SUBSCRIBE');
  peer.reply(first, 202);
  peer.request('NOTIFY', first, { Event: 'presence', 'Subscription-State': 'pending' });
  await next(200);
  await contacts.request([target]);
  const requests = [await next('SUBSCRIBE'), await next('SUBSCRIBE')];
  for (const request of requests) peer.reply(request, 200);
  const seen = requests.map(({ callId, headers }) =>
    [callId === first.callId, headers.get('expires') === '0'].join(),
  );
  expect(seen.sort()).toEqual(['false,false', 'true,true']);
});

test.each([
  ['sctp', undefined],
  ['default', undefined],
  ...['TLS1.2', 'ssl', 'tcp+tls', 'tsl', 'sips', 'wss', 'dtls', 'tl'].map((given) => [given, 'tls']),
])('the unknown transport %s warns, and falls back to %s', (transport, expected) => {
  const warnings = [];
  setLog({ write: ({ message }) => warnings.push(message) });
  onTestFinished(() => setLog());
  const { network, registration } = readSettings({
    account: 'a@x.org',
    transport,
    'use-registrar': true,
    'keepalive-mechanism': 'odd',
  });
  expect([network.transport, registration.keepAlive, warnings.length]).toEqual([expected, 'ping', 2]);
});

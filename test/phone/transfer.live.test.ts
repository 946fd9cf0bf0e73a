import { expect, test } from 'vitest';
import { connect, openPhone, pair } from '../support/phones.js';
import { runningCm } from '../support/sip-commands.js';
import { udpPeer } from '../support/udp-peer.js';

const answering = (phone) => phone.waitForCall().then(async (call) => (await call.answer(), call));
const referTo = (peer, related, uri, sequence = 1) =>
  peer.request('REFER', related, { sequence, 'Refer-To': `<${uri}>` });

test('a blind transfer moves the caller, and tells the target who sent it', async () => {
  const [{ caller, callee }, carol] = await Promise.all([pair(), openPhone()]);
  const [sent, next, atCarol] = await Promise.all([
    callee.transfer(carol.uri),
    caller.waitForTransfer(),
    answering(carol),
  ]);
  await next.press('7');
  expect(await atCarol.digits()).toBe('7');
  expect(atCarol.header('referred-by')).toContain('sip:');
  const transfer = { to: carol.uri, attended: false, status: 200 };
  expect(sent).toMatchObject({ endedBy: 'local', transfers: [{ ...transfer, role: 'sender' }] });
  expect((await caller.ended).transfers).toMatchObject([
    { ...transfer, role: 'receiver', callId: next.callId },
  ]);
});

test('an attended transfer joins the two others, and ends both of our calls', async () => {
  const [{ bob, caller, callee }, carol] = await Promise.all([pair(), openPhone()]);
  await callee.hold();
  const consultation = await connect(bob, carol);
  await callee.transfer(consultation.caller);
  const [atAlice, atCarol] = await Promise.all([
    caller.waitForTransfer(),
    consultation.callee.waitForTransfer(),
  ]);
  await atCarol.press('3');
  expect(await atAlice.digits()).toBe('3');
  expect(bob.calls).toEqual([]);
  expect(await consultation.callee.ended).toMatchObject({
    endedBy: 'local',
    transfers: [{ role: 'target', status: 200 }],
  });
});

test('a call that we received follows a transfer only if that is turned on', async () => {
  const [{ caller, callee }, carol] = await Promise.all([pair(), openPhone()]);
  const seen = [];
  carol.on('trace', (message) => seen.push(message));
  await expect(caller.transfer(carol.uri)).rejects.toMatchObject({ status: 603 });
  expect([caller.state, seen]).toEqual(['answered', []]);
  expect((await callee.hangUp()).transfers).toMatchObject([{ role: 'receiver', status: 603 }]);

  const willing = await pair({ followTransfers: true });
  await Promise.all([willing.caller.transfer(carol.uri), willing.callee.waitForTransfer(), answering(carol)]);
});

test('a target that refuses leaves the call as it was, for another try', async () => {
  const [{ caller, callee }, carol] = await Promise.all([pair(), openPhone()]);
  await expect(callee.transfer(carol.uri)).rejects.toMatchObject({ status: 486 });
  await Promise.all([answering(carol), callee.transfer(carol.uri)]);
  expect((await caller.ended).transfers.map(({ status }) => status)).toEqual([486, 200]);
});

test('hanging up takes back the call to a target that still rings', async () => {
  const [{ caller, callee }, carol] = await Promise.all([pair(), openPhone()]);
  const transfer = callee.transfer(carol.uri).catch((error) => error);
  const atCarol = await carol.waitForCall();
  await caller.hangUp();
  expect(await atCarol.ended).toMatchObject({ status: 487 });
  expect(await transfer).toMatchObject({ name: 'CallError' });
});

test('a sender that hangs up at once is still followed, but its target gets no digest of our password', async () => {
  const [phone, sender, target] = await Promise.all([
    openPhone({ password: 'secret' }),
    udpPeer(),
    udpPeer(),
  ]);
  const [call, invite] = await Promise.all([phone.call(sender.uri), sender.answers()]);
  referTo(sender, invite, target.uri);
  await sender.gets(202);
  sender.request('BYE', invite, { sequence: 2 });
  target.reply(await target.gets('INVITE'), 401, { 'WWW-Authenticate': 'Digest realm="r", nonce="1"' });
  expect((await call.ended).transfers).toMatchObject([{ status: 401 }]);
  expect(target.inbox.filter(({ headers }) => headers.get('authorization'))).toEqual([]);
});

test('an INVITE replaces only the call that it names in full', async () => {
  const [phone, first, second] = await Promise.all([openPhone(), udpPeer(), udpPeer()]);
  const [call, invite] = await Promise.all([phone.call(first.uri), first.answers()]);
  const names = `${invite.callId};to-tag=${invite.from.parameters.get('tag')};from-tag=`;
  for (const [status, Replaces] of [
    [481, `${names}other`],
    [486, `${names}peer;early-only`],
    [400, invite.callId],
  ]) {
    second.request('INVITE', `${phone.port}`, { 'Call-ID': `${status}`, Replaces, body: second.sdp() });
    await second.gets(status);
  }
  expect(call.state).toBe('answered');
  second.request('INVITE', `${phone.port}`, {
    Replaces: `${names}peer`,
    Require: 'replaces',
    body: second.sdp(),
  });
  second.request('ACK', await second.gets(200));
  first.reply(await first.gets('BYE'), 200);
  expect((await call.waitForTransfer()).from).toBe(second.uri);
  second.request('BYE', second.last(200), { sequence: 2 });
  await (
    await call.waitForTransfer()
  ).ended;
});

test.each([
  [{}, 603],
  [{ 'follow-transfers': true }, 202],
])('the desktop manager with %j answers a REFER with %i', async (parameters, status) => {
  const [{ account }, sender, target] = await Promise.all([
    runningCm(['--echo', '--codec', 'PCMU'], parameters),
    udpPeer(),
    udpPeer(),
  ]);
  const [call, invite] = await Promise.all([account.call(sender.uri), sender.answers()]);
  referTo(sender, invite, target.uri);
  await sender.gets(status);
  if (status !== 202) return expect(target.inbox).toEqual([]);
  sender.reply(await sender.gets('NOTIFY'), 200);
  await target.answers();
  const last = await sender.gets('NOTIFY', 2);
  sender.reply(last, 200);
  expect([last.body.toString(), last.headers.get('subscription-state')]).toEqual([
    'SIP/2.0 200 OK\r\n',
    'terminated;reason=noresource',
  ]);
  expect(await call.ended).toMatchObject({ reason: 'Forwarded' });
});

// baresip 1.0 knows blind transfers only, and linphone both kinds.
import { describe, expect, test } from 'vitest';
import { baresip } from '../../support/baresip.js';
import { linphone } from '../../support/linphone.js';
import { connect, faultsOf, openPhone } from '../../support/phones.js';
import { JUDGES_AUDIO } from '../../support/process.js';
import { HOST } from '../../support/sip-port.js';
import { toneFile } from '../../support/tones.js';

const phones = (count) => Promise.all(Array.from({ length: count }, () => openPhone({ address: HOST })));
const answering = (phone) => phone.waitForCall().then(async (call) => (await call.answer(), call));
/** Both peers play this tone. */
const hearsPeer = (call) => call.hears(toneFile(700, { seconds: 0.4 }));

describe.each([
  [
    'baresip',
    () => baresip().then((peer) => ({ ...peer, transfer: (uri) => peer.command('transfer', uri) })),
  ],
  [
    'linphone',
    () => linphone().then((peer) => ({ ...peer, transfer: (uri) => peer.say(`transfer ${uri}`) })),
  ],
])('a blind transfer with %s', (_name, start) => {
  test('as the sender', JUDGES_AUDIO, async () => {
    const [peer, [alice, carol]] = await Promise.all([start(), phones(2)]);
    const call = await alice.call(peer.uri);
    await hearsPeer(call);
    peer.transfer(carol.uri);
    const [next, atCarol] = await Promise.all([call.waitForTransfer(), answering(carol)]);
    await next.press('5');
    expect(await atCarol.digits()).toBe('5');
    expect(faultsOf(await call.waitForEnd())).toEqual([]);
  });

  test('as the receiver', JUDGES_AUDIO, async () => {
    const [peer, [bob, carol]] = await Promise.all([start(), phones(2)]);
    const call = await bob.call(peer.uri);
    await hearsPeer(call);
    const [result, atCarol] = await Promise.all([call.transfer(carol.uri), answering(carol)]);
    await hearsPeer(atCarol);
    expect([faultsOf(result), result.transfers]).toMatchObject([[], [{ status: 200 }]]);
  });

  test('as the receiver, when the target is busy', async () => {
    const [peer, [bob, carol]] = await Promise.all([start(), phones(2)]);
    const call = await bob.call(peer.uri);
    await expect(call.transfer(carol.uri)).rejects.toMatchObject({ status: expect.toBeOneOf([486, 503]) });
    expect(faultsOf(await call.hangUp())).toEqual([]);
  });

  test('as the target', JUDGES_AUDIO, async () => {
    const [peer, [alice, bob]] = await Promise.all([start(), phones(2)]);
    const { caller, callee } = await connect(alice, bob);
    await callee.transfer(peer.uri);
    await hearsPeer(await caller.waitForTransfer());
  });
});

describe('an attended transfer with linphone', () => {
  test('as the sender', JUDGES_AUDIO, async () => {
    // Its Refer-To leaves out the target's port.
    const [peer, [alice], carol] = await Promise.all([
      linphone(),
      phones(1),
      openPhone({ address: '127.0.15.1', port: 5060 }),
    ]);
    const call = await alice.call(peer.uri);
    await hearsPeer(call);
    peer.say('pause');
    await call.next('remoteHold');
    peer.say(`call ${carol.uri}`);
    const consultation = await answering(carol);
    await hearsPeer(consultation);
    peer.say('transfer 1 --to-call 2');
    const [atAlice, atCarol] = await Promise.all([call.waitForTransfer(), consultation.waitForTransfer()]);
    await atAlice.press('5');
    expect(await atCarol.digits()).toBe('5');
    for (const old of [call, consultation]) expect(faultsOf(await old.waitForEnd())).toEqual([]);
  });

  test('as the receiver', JUDGES_AUDIO, async () => {
    const [peer, [bob, carol]] = await Promise.all([linphone(), phones(2)]);
    const call = await bob.call(peer.uri);
    await call.hold();
    const consultation = await connect(bob, carol);
    expect(faultsOf(await call.transfer(consultation.caller))).toEqual([]);
    await hearsPeer(await consultation.callee.waitForTransfer());
  });

  test('as the target', JUDGES_AUDIO, async () => {
    const [peer, [alice, bob]] = await Promise.all([linphone(), phones(2)]);
    const { caller, callee } = await connect(alice, bob);
    // It is busy to a second call from one address.
    const consultation = await bob.call(peer.uri, { from: 'bob' });
    await hearsPeer(consultation);
    await callee.transfer(consultation);
    await hearsPeer(await caller.waitForTransfer());
    expect((await consultation.ended).endedBy).toBe('remote');
  });
});

import { describe, expect, onTestFinished, test } from 'vitest';
import { ClientConference } from '../../../../src/client/index.js';
import { CallConferences } from '../../../../src/cm/contacts/index.js';
import { BusError, Calls } from '../../../../src/cm/index.js';
import { tp } from '../../../../src/spec/index.js';
import { tapLog } from '../../../../src/util/log.js';
import { BUS_KINDS } from '../../../support/bus.js';
import { failure, managerWith, observe } from '../../../support/contacts.js';
import { until } from '../../../support/process.js';

/** Calls that ring until the test, as the far end, answers or ends them. */
async function setUp(kind) {
  const hungUp = [];
  const place = ({ peer }) => {
    if (peer === 'barred') throw BusError.telepathy('PermissionDenied', 'not that one');
    return { accept() {}, hangup: () => void hungUp.push(peer) };
  };
  const parts = (connection) => {
    const calls = new Calls(connection, { place });
    new CallConferences(connection, calls);
    return { calls };
  };
  const rig = await managerWith(kind, parts, { calls: ['audio'] });
  await rig.account.connect();
  const farEnd = (id) => rig.calls.all.find(({ peer }) => peer === id);
  const answered = async (id) => {
    const call = await rig.account.call(id);
    rig.calls.all.at(-1).remoteAccepted();
    return call;
  };
  return { ...rig, hungUp, farEnd, answered };
}

describe.each(BUS_KINDS)('on the %s bus', (kind) => {
  test('calls merge, invitees join as they answer, and the last to leave ends it', async () => {
    const { account, connection, answered, farEnd, hungUp } = await setUp(kind);
    const [ann, bob] = [await answered('ann'), await answered('bob')];
    const conference = await ClientConference.create(account, {
      calls: [ann],
      invite: ['Cy', 'ann', 'di', 'barred'],
    });
    const client = observe(account.peer, conference.call.path, { conference: tp.Conference });
    await conference.call.active();
    await conference.merge(bob);
    await conference.merge(bob);
    expect([conference.members, conference.invited]).toEqual([
      ['me', 'ann', 'bob'],
      ['cy', 'di'],
    ]);
    expect(await client.conference.getAll()).toMatchObject({
      InitialChannels: [ann.path],
      InitialInviteeIDs: ['ann', 'cy', 'di', 'barred'],
      Channels: ['ann', 'cy', 'di', 'bob'].map((id) => farEnd(id).channel.path),
    });

    farEnd('cy').remoteAccepted();
    expect(await conference.next('joined')).toEqual(['cy']);
    farEnd('di').end({ reason: 'Busy' });
    expect(await conference.next('left')).toEqual(['di', 'Busy']);
    await conference.remove(['ann', 'cy']);
    expect([conference.members, hungUp]).toEqual([
      ['me', 'bob'],
      ['ann', 'cy'],
    ]);
    expect(await client.conference.get('Channels')).toEqual([bob.path]);
    farEnd('bob').end();
    await conference.call.ended;
    await until('every channel to close', () => connection.requests.channels.length === 0);
  });

  test.each(['hang up', 'leave', 'close'])('to %s ends every call in it, and no other', async (how) => {
    const { account, answered, calls, hungUp } = await setUp(kind);
    await answered('other');
    const conference = await ClientConference.create(account, { calls: [await answered('ann')] });
    await conference.invite(['bob']);
    if (how === 'hang up') await conference.call.hangUp();
    else if (how === 'leave') await conference.remove(['me']);
    else await account.peer.proxy(conference.call.path, tp.Channel).call('Close');
    expect([hungUp, calls.all.map(({ peer }) => peer), conference.members]).toEqual([
      ['ann', 'bob'],
      ['other'],
      [],
    ]);
  });

  test('a call that is split off goes on alone while the others are held, and can come back', async () => {
    const { account, answered, farEnd, hungUp } = await setUp(kind);
    const [ann, bob] = [await answered('ann'), await answered('bob')];
    const conference = await ClientConference.create(account, { calls: [ann, bob] });
    const client = observe(account.peer, conference.call.path, { conference: tp.Conference });
    const left = conference.next('left');
    await conference.split(ann);
    expect([await left, await client.conference.get('Channels')]).toEqual([['ann', 'Separated'], [bob.path]]);
    expect([farEnd('').held, farEnd('ann').held]).toEqual([true, false]);
    await expect(conference.split(ann)).rejects.toMatchObject(failure('InvalidArgument'));

    await conference.merge(ann);
    expect(conference.members).toEqual(['me', 'bob', 'ann']);
    await conference.split(ann);
    await conference.split(bob);
    await conference.call.ended;
    expect([hungUp, farEnd('ann').answered, farEnd('bob').answered]).toEqual([[], true, true]);
  });

  test('what cannot join is refused, and the calls go on as they were', async () => {
    const { account, answered, hungUp, manager } = await setUp(kind);
    const create = (calls, invite?) => ClientConference.create(account, { calls, invite });
    const [ann, again, ringing] = [await answered('ann'), await answered('ann'), await account.call('bob')];
    const crowd = Array.from({ length: 32 }, (_, index) => `guest${index}`);
    await expect(create([ann, ringing])).rejects.toMatchObject(failure('NotAvailable'));
    await expect(create([ann, again])).rejects.toMatchObject(failure('NotAvailable'));
    await expect(create([ann], crowd)).rejects.toMatchObject(failure('NotAvailable'));
    await expect(create([ann, { path: '/nothing' }])).rejects.toMatchObject(failure('InvalidArgument'));
    const conference = await create([ann]);
    await expect(create([ann])).rejects.toMatchObject(failure('NotAvailable'));
    await expect(conference.merge(conference.call)).rejects.toMatchObject(failure('InvalidArgument'));
    const warnings = [];
    onTestFinished(tapLog(({ level, message }) => level === 'warn' && warnings.push(message)));
    await expect(conference.invite(['barred'])).rejects.toMatchObject(failure('PermissionDenied'));
    expect([hungUp, manager.callCount, warnings]).toEqual([[], 4, []]);
  });
});

import { describe, expect, test } from 'vitest';
import { Conference, Group } from '../../../../src/cm/contacts/index.js';
import { Channel } from '../../../../src/cm/index.js';
import { ChannelGroupChangeReason as Reason, HandleType, tp } from '../../../../src/spec/index.js';
import { BUS_KINDS } from '../../../support/bus.js';
import { failure, managerWith, observe } from '../../../support/contacts.js';
import { fc } from '../../../support/random.js';

const TEXT = 'org.freedesktop.Telepathy.Channel.Type.Text';

async function setUp(kind, flags = []) {
  const { account, connection, handles } = await managerWith(kind, () => ({}));
  await account.connect();
  const asked = [];
  const channel = new Channel(connection, { type: TEXT });
  const record =
    (name) =>
    (...args) =>
      void asked.push([name, ...args]);
  const group = new Group(channel, { flags, add: record('add'), remove: record('remove') });
  const watch = ({ path }) => observe(account.peer, path, { group: tp.Group, conference: tp.Conference });
  const [me, ann, bob, cy] = await handles('me', 'ann', 'bob', 'cy');
  return { connection, channel, group, asked, watch, client: watch(channel), handles, me, ann, bob, cy };
}

describe.each(BUS_KINDS)('on the %s bus', (kind) => {
  test('a change shows in both signals, the properties and the older getters', async () => {
    const { group, client, me, ann, bob, cy } = await setUp(kind);
    group.change({
      members: ['me'],
      localPending: ['ann'],
      remotePending: ['bob'],
      actor: 'cy',
      reason: 'Invited',
      message: 'hi',
    });
    group.change({ members: ['me'], removed: ['cy'] });
    const [plain, [, ...detailed], ...more] = await client.heard();
    expect([plain, more]).toEqual([['MembersChanged', 'hi', [me], [], [ann], [bob], cy, Reason.Invited], []]);
    expect(detailed).toMatchObject([
      [me],
      [],
      [ann],
      [bob],
      { actor: { value: cy }, message: { value: 'hi' } },
    ]);
    const identifiers = new Map([
      [me, 'me'],
      [ann, 'ann'],
      [bob, 'bob'],
      [cy, 'cy'],
    ]);
    expect([detailed[4]['contact-ids'].value, await client.group.get('MemberIdentifiers')]).toEqual([
      identifiers,
      identifiers,
    ]);
    expect(await client.group.call('GetAllMembers')).toEqual([[me], [ann], [bob]]);
    expect(await client.group.call('GetLocalPendingMembersWithInfo')).toEqual([
      [ann, cy, Reason.Invited, 'hi'],
    ]);
    expect(() => group.change({ members: ['ann'], removed: ['Ann'] })).toThrow(/once/);
  });

  test('flags are enforced, but one may always leave, and answer those who wait', async () => {
    const { group, client, asked, handles, me, ann, bob, cy } = await setUp(kind);
    const [stranger] = await handles('stranger');
    group.change({ members: ['me', 'cy'], localPending: ['ann'], remotePending: ['bob'] });
    const call = (method, who) => client.group.call(method, who, 'text');
    await expect(call('AddMembers', [ann, stranger])).rejects.toMatchObject(failure('PermissionDenied'));
    await expect(call('RemoveMembers', [cy])).rejects.toMatchObject(failure('PermissionDenied'));
    await expect(call('RemoveMembers', [bob])).rejects.toMatchObject(failure('PermissionDenied'));
    await expect(call('RemoveMembers', [stranger])).rejects.toMatchObject(failure('NotAvailable'));
    await expect(call('AddMembers', [99])).rejects.toMatchObject(failure('InvalidHandle'));
    await expect(client.group.call('RemoveMembersWithReason', [me], '', 12)).rejects.toMatchObject(
      failure('InvalidArgument'),
    );
    await call('AddMembers', [cy, ann]);
    await client.group.call('RemoveMembersWithReason', [me, ann], 'bye', Reason.Busy);
    await client.heard();
    group.setFlags(['CanAdd', 'CanRescind']);
    await call('AddMembers', [stranger]);
    await call('RemoveMembers', [bob]);
    expect(client.signals).toEqual([['GroupFlagsChanged', 5, 0]]);
    expect(asked).toEqual([
      ['add', ['ann'], 'text'],
      ['remove', ['me', 'ann'], 'bye', 'Busy'],
      ['add', ['stranger'], 'text'],
      ['remove', ['bob'], 'text', 'None'],
    ]);
  });

  test('owners are told before a member comes, and dropped after they go', async () => {
    const { group, client, handles, ann } = await setUp(kind, ['ChannelSpecificHandles']);
    const [known, masked] = await handles('room/a', 'room/b');
    group.change({
      members: ['room/a', 'room/b'],
      owners: new Map([
        ['room/a', 'ann'],
        ['room/b', ''],
      ]),
    });
    expect(await client.group.call('GetHandleOwners', [masked, known])).toEqual([0, ann]);
    await expect(client.group.call('GetHandleOwners', [ann])).rejects.toMatchObject(
      failure('InvalidArgument'),
    );
    group.change({ removed: ['room/a'] });
    const older = (await client.heard()).filter(([name]) => !name.endsWith('Detailed'));
    expect(older.map(([name]) => name[0]).join('')).toBe('HMMH');
    expect(older.at(-1)).toEqual(['HandleOwnersChanged', new Map(), [known]]);
  });

  test("the user follows the connection's renaming, until they have a name in the channel", async () => {
    const { connection, group, client, me, ann, bob } = await setUp(kind);
    group.change({ members: ['me'] });
    await client.heard();
    connection.setSelfId('ann');
    expect((await client.heard()).slice(0, 3)).toEqual([
      ['SelfHandleChanged', ann],
      ['SelfContactChanged', ann, 'ann'],
      ['MembersChanged', '', [ann], [me], [], [], ann, Reason.Renamed],
    ]);
    group.setSelf('bob');
    connection.setSelfId('me');
    expect(await client.group.getAll()).toMatchObject({ SelfHandle: bob, Members: [bob] });
  });

  test('another channel forwards to the group', async () => {
    const { connection, group, watch, asked, ann } = await setUp(kind, ['CanAdd']);
    const other = new Channel(connection, { type: TEXT });
    group.shareWith(other);
    const client = watch(other);
    await client.group.call('AddMembers', [ann], '');
    group.change({ members: ['ann'] });
    expect([asked.length, (await client.heard()).length, await client.group.get('Members')]).toEqual([
      1,
      2,
      [ann],
    ]);
  });

  test('a conference lists its channels, with any handles of its own, until they close', async () => {
    const { connection, channel, client, handles, ann, bob } = await setUp(kind);
    const [first, second] = [1, 2].map(
      () =>
        new Channel(connection, {
          type: TEXT,
          target: { handleType: HandleType.Contact, handle: ann, id: 'ann' },
        }),
    );
    const conference = new Conference(channel, { channels: [first], invitees: ['bob'], message: 'come' });
    conference.add(second, 'ann/2');
    first.close();
    const [specific] = await handles('ann/2');
    expect(await client.conference.getAll()).toEqual({
      Channels: [second.path],
      InitialChannels: [first.path],
      InitialInviteeHandles: [ann, bob],
      InitialInviteeIDs: ['ann', 'bob'],
      InvitationMessage: 'come',
      OriginalChannels: new Map([[specific, second.path]]),
    });
    expect(client.signals).toMatchObject([
      ['ChannelMerged', second.path, specific, second.properties],
      ['ChannelRemoved', first.path, {}],
    ]);
  });
});

test('replaying either signal rebuilds the sets, and they never overlap', async () => {
  const { group, client } = await setUp('memory', ['ChannelSpecificHandles']);
  const id = fc.constantFrom('me', 'ann', 'bob', 'cy', 'di');
  const moves = fc.dictionary(id, fc.constantFrom('members', 'removed', 'localPending', 'remotePending'));
  const views = { MembersChanged: new Map(), MembersChangedDetailed: new Map() };
  const owners = new Map();
  await fc.assert(
    fc.asyncProperty(
      moves,
      fc.option(id, { freq: 2 }),
      fc.option(id, { freq: 2 }),
      async (wanted, self, owner) => {
        const change = {
          owners: owner ? new Map(Object.keys(wanted).map((who) => [who, owner])) : undefined,
        };
        for (const [who, where] of Object.entries(wanted)) (change[where] ??= []).push(who);
        group.change(change);
        if (self) group.setSelf(self);
        for (const [name, ...args] of await client.heard()) {
          const sets = name === 'MembersChanged' ? args.slice(1, 5) : args.slice(0, 4);
          if (views[name])
            sets.forEach((set, index) => set.forEach((handle) => views[name].set(handle, index)));
          if (name !== 'HandleOwnersChanged') continue;
          for (const entry of args[0]) owners.set(...entry);
          for (const handle of args[1]) owners.delete(handle);
        }
        const now = await client.group.getAll();
        const sets = [
          now.Members,
          now.LocalPendingMembers.map(([handle]) => handle),
          now.RemotePendingMembers,
        ];
        expect(new Set(sets.flat()).size).toBe(sets.flat().length);
        for (const view of Object.values(views))
          expect(
            [0, 2, 3].map(
              (index) => new Set([...view.keys()].filter((handle) => view.get(handle) === index)),
            ),
          ).toEqual(sets.map((set) => new Set(set)));
        expect(owners).toEqual(now.HandleOwners);
      },
    ),
  );
});

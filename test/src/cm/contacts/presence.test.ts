import { describe, expect, test } from 'vitest';
import { definePresence, Presence } from '../../../../src/cm/contacts/index.js';
import { BusError, defineProtocol, managerFile } from '../../../../src/cm/index.js';
import { variant } from '../../../../src/spec/index.js';
import { BUS_KINDS } from '../../../support/bus.js';
import { failure, managerWith } from '../../../support/contacts.js';

const FEATURE = definePresence({
  available: { type: 'Available', settable: true },
  away: { type: 'Away', settable: true, message: true },
  hidden: { type: 'Hidden', settable: true },
  unknown: { type: 'Unknown' },
});

async function setUp(kind, options = {}) {
  const published = [];
  const publish = (presence) => void published.push(presence);
  const rig = await managerWith(kind, (connection) => ({
    presence: new Presence(connection, FEATURE, { publish, ...options }),
  }));
  return { ...rig, published };
}

test('statuses are checked when defined, and go into the manager file', () => {
  expect(() => definePresence({ offline: { type: 'Offline', settable: true } })).toThrow(
    /cannot be settable/,
  );
  expect(() => definePresence({ here: { type: 'Available' } })).toThrow(/Unknown or Offline/);
  expect(() => definePresence({ 'a\nb': { type: 'Unknown' } })).toThrow(/letters/);
  const file = managerFile([defineProtocol({ name: 'x', parameters: {}, features: [FEATURE] })]);
  expect(file).toContain('status-away=3 settable message\nstatus-hidden=5 settable\nstatus-unknown=7\n');
});

describe.each(BUS_KINDS)('on the %s bus', (kind) => {
  test('presence that was set before connecting is cut to what the server allows', async () => {
    const { account, client, published } = await setUp(kind, { maxMessageLength: () => 2 });
    expect(await client.presence.getAll()).toEqual({
      Statuses: { available: [2, true, false], away: [3, true, true], hidden: [5, true, false] },
      MaximumStatusMessageLength: 0,
    });
    await client.presence.call('SetPresence', 'away', 'a😀b');
    await expect(client.presence.call('GetPresences', [1])).rejects.toMatchObject(failure('Disconnected'));
    await account.connect();
    expect(published).toEqual([{ status: 'away', message: 'a😀' }]);
    expect((await client.heard())[0]).toEqual(['PresencesChanged', new Map([[1, [3, 'away', 'a😀']]])]);
    expect(await client.presence.get('MaximumStatusMessageLength')).toBe(2);
  });

  test('a status that this server lacks gives way to the nearest', async () => {
    const { account, client, published } = await setUp(kind, { supports: (status) => status !== 'hidden' });
    await client.presence.call('SetPresence', 'hidden', '');
    await account.connect();
    expect(published).toEqual([{ status: 'away', message: '' }]);
    expect((await client.presence.get('Statuses')).hidden).toEqual([5, false, false]);
    for (const wrong of [
      ['hidden', ''],
      ['unknown', ''],
      ['constructor', ''],
      ['available', 'text'],
    ])
      await expect(client.presence.call('SetPresence', ...wrong)).rejects.toMatchObject(
        failure('InvalidArgument'),
      );
  });

  test('presence that the server refuses is not taken on', async () => {
    const publish = ({ status }) => {
      if (status === 'away') throw BusError.telepathy('NetworkError', 'down');
    };
    const { account, client, presence } = await setUp(kind, { publish });
    await account.connect();
    await expect(client.presence.call('SetPresence', 'away', '')).rejects.toMatchObject(
      failure('NetworkError'),
    );
    expect(presence.own.status).toBe('available');
  });

  test('both interfaces show and change the same presence', async () => {
    const { account, client, presence, handles } = await setUp(kind);
    await account.connect();
    const [me, ann, bob] = await handles('me', 'ann', 'bob');
    await client.heard();
    presence.report('Ann', 'away', 'lunch');
    presence.report('ann', 'away', 'lunch');
    expect(await client.heard()).toEqual([
      ['PresencesChanged', new Map([[ann, [3, 'away', 'lunch']]])],
      ['PresenceUpdate', new Map([[ann, [0, { away: { message: variant('s', 'lunch') } }]]])],
    ]);
    expect(await client.older.call('GetPresence', [bob])).toEqual(new Map([[bob, [0, { unknown: {} }]]]));
    expect((await client.older.call('GetStatuses')).away).toEqual([3, true, true, { message: 's' }]);

    await client.older.call('SetStatus', { away: { message: variant('s', 'out') } });
    expect(await client.presence.call('GetPresences', [me])).toEqual(new Map([[me, [3, 'away', 'out']]]));
    await expect(client.older.call('RemoveStatus', 'hidden')).rejects.toMatchObject(
      failure('InvalidArgument'),
    );
    await expect(client.older.call('SetStatus', { away: {}, hidden: {} })).rejects.toMatchObject(
      failure('InvalidArgument'),
    );
    await client.older.call('RemoveStatus', 'away');
    expect(presence.own).toEqual({ status: 'available', message: '' });
  });
});

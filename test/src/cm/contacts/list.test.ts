import { describe, expect, test } from 'vitest';
import { ContactManager } from '../../../../src/client/index.js';
import { Aliasing, ContactBlocking, ContactGroups, ContactList } from '../../../../src/cm/contacts/index.js';
import { MAX_GROUPS, MAX_STRANGERS } from '../../../../src/cm/contacts/limits.js';
import { BusError } from '../../../../src/cm/index.js';
import { SubscriptionState, tp } from '../../../../src/spec/index.js';
import { BUS_KINDS } from '../../../support/bus.js';
import { failure, managerWith } from '../../../support/contacts.js';
import { fc } from '../../../support/random.js';

const { No, Ask, Yes, RemovedRemotely } = SubscriptionState;

async function offline(kind, { groups, blocking, ...options } = {}) {
  const edits = [];
  const rig = await managerWith(kind, (connection) => {
    const list = new ContactList(connection, {
      download() {},
      edit: (edit) => void edits.push(edit),
      ...options,
    });
    new ContactGroups(list, groups);
    new ContactBlocking(list, blocking);
    return { list, aliasing: new Aliasing(connection, { list }) };
  });
  return { ...rig, edits };
}

async function online(kind, options?) {
  const rig = await offline(kind, options);
  await rig.account.connect();
  const [ann, bob] = await rig.handles('ann', 'bob');
  await rig.client.heard();
  return { ...rig, ann, bob };
}

const names = (signals) => signals.map(([name]) => name);
const changes = (signals) =>
  signals.filter(([name]) => name === 'ContactsChanged').map(([, ...args]) => args);

describe.each(BUS_KINDS)('on the %s bus', (kind) => {
  test('the list is NotYet until its download ends, while blocking waits for it', async () => {
    let finish;
    const download = async (draft) => {
      await new Promise((resolve) => (finish = resolve));
      draft.set(' Ann', { subscribe: 'Yes', publish: 'Ask', request: 'hello', groups: ['work'] });
      draft.set('eve', { blocked: true });
    };
    const { account, client, handles } = await offline(kind, { download });
    await expect(client.list.call('GetContactListAttributes', [], false)).rejects.toMatchObject(
      failure('NotYet'),
    );
    await account.connect();
    const [ann, eve] = await handles('ann', 'eve');
    const blocked = client.blocking.call('RequestBlockedContacts');
    await expect(client.list.call('Unsubscribe', [ann])).rejects.toMatchObject(failure('NotYet'));
    expect(await client.heard()).toEqual([['ContactListStateChanged', 1]]);

    finish();
    expect(await blocked).toEqual(new Map([[eve, 'eve']]));
    const change = new Map([[ann, [Yes, Ask, 'hello']]]);
    expect(await client.heard()).toEqual([
      ['ContactsChangedWithID', change, new Map([[ann, 'ann']]), new Map()],
      ['ContactsChanged', change, []],
      ['GroupsCreated', ['work']],
      ['GroupsChanged', [ann], ['work'], []],
      ['BlockedContactsChanged', new Map([[eve, 'eve']]), new Map()],
      ['ContactListStateChanged', 3],
    ]);
    const list = await client.list.call('GetContactListAttributes', [], false);
    expect([...list.keys()]).toEqual([ann]);
    expect(list.get(ann)[`${tp.ContactList.name}/publish-request`].value).toBe('hello');
  });

  test('a failed download gives its error to every method, until Download succeeds', async () => {
    let broken = true;
    const download = () => {
      if (broken) throw BusError.telepathy('ServiceBusy', 'later');
    };
    const { client, account, ann } = await online(kind, { download, downloadAtConnection: false });
    expect(await client.list.getAll()).toMatchObject({ ContactListState: 0, DownloadAtConnection: false });
    await expect(ContactManager.open(account)).rejects.toMatchObject(failure('ServiceBusy'));
    await expect(client.groups.call('AddToGroup', 'a', [ann])).rejects.toMatchObject(failure('ServiceBusy'));
    broken = false;
    expect((await ContactManager.open(account)).all).toEqual([]);
  });

  test('each method signals before it returns, and tells the protocol', async () => {
    const { client, list, edits, ann } = await online(kind);
    const after = async (method, ...args) => {
      await client.list.call(method, [ann], ...args);
      return changes(client.signals.splice(0));
    };
    const now = (...state) => [[new Map([[ann, state]]), []]];
    expect(await after('RequestSubscription', 'please')).toEqual(now(Ask, No, ''));
    await list.report((draft) => draft.set('ann', { subscribe: 'RemovedRemotely' }));
    await list.publicationRequested('Ann', 'me too');
    await list.publicationRequested('Ann', 'me too');
    const asking = now(RemovedRemotely, Ask, 'me too');
    expect(changes(await client.heard())).toEqual([...now(RemovedRemotely, No, ''), ...asking, ...asking]);
    expect(await after('AuthorizePublication')).toEqual(now(RemovedRemotely, Yes, ''));
    expect(await after('AuthorizePublication')).toEqual([]);
    expect(await after('Unsubscribe')).toEqual(now(No, Yes, ''));
    expect(await after('Unpublish')).toEqual(now(No, No, ''));
    expect(await after('RemoveContacts')).toEqual([[new Map(), [ann]]]);
    expect(edits.map(({ action }) => action)).toEqual([
      'subscribe',
      'authorize',
      'unsubscribe',
      'unpublish',
      'remove',
    ]);
    expect(edits[0].message).toBe('please');
  });

  test('an approval waits for the request, unless it is taken back', async () => {
    const { client, list, edits, ann, bob } = await online(kind);
    await client.list.call('AuthorizePublication', [ann, bob]);
    await client.list.call('Unpublish', [bob]);
    expect([await client.heard(), edits]).toEqual([[], []]);
    await list.publicationRequested('ann');
    await list.publicationRequested('bob');
    expect(changes(await client.heard()).map(([map]) => [...map])).toEqual([
      [[ann, [No, Yes, '']]],
      [[bob, [No, Ask, '']]],
    ]);
    expect(edits).toMatchObject([{ action: 'authorize' }]);
  });

  test('a refused edit, a bad handle or a bad name changes nothing', async () => {
    const edit = ({ action }) => {
      if (action === 'subscribe') throw BusError.telepathy('NetworkError', 'down');
    };
    const { client, ann } = await online(kind, { edit });
    await expect(client.list.call('RequestSubscription', [ann], '')).rejects.toMatchObject(
      failure('NetworkError'),
    );
    await expect(client.groups.call('AddToGroup', 'a', [ann, 99])).rejects.toMatchObject(
      failure('InvalidHandle'),
    );
    await expect(client.groups.call('SetContactGroups', ann, ['a', ''])).rejects.toMatchObject(
      failure('InvalidArgument'),
    );
    const long = new Map([[ann, 'x'.repeat(1025)]]);
    await expect(client.aliasing.call('SetAliases', long)).rejects.toMatchObject(failure('InvalidArgument'));
    expect([await client.heard(), await client.groups.get('Groups')]).toEqual([[], []]);
  });

  test('with no edit hook everything is read-only', async () => {
    const { client, account, ann } = await online(kind, { edit: undefined });
    await expect(client.list.call('RemoveContacts', [ann])).rejects.toMatchObject(failure('NotImplemented'));
    await expect(client.groups.call('RemoveGroup', 'a')).rejects.toMatchObject(failure('NotImplemented'));
    await expect(client.aliasing.call('SetAliases', new Map([[ann, 'A']]))).rejects.toMatchObject(
      failure('PermissionDenied'),
    );
    const contacts = await ContactManager.open(account);
    expect(contacts.can).toMatchObject({
      list: true,
      changeList: false,
      changeGroups: false,
      setAliases: false,
      statuses: [],
    });
    await expect(contacts.setPresence('away')).rejects.toMatchObject(failure('NotImplemented'));
  });

  test("renaming and removing a group signal in the spec's order", async () => {
    const { client, ann, bob } = await online(kind);
    await client.groups.call('SetGroupMembers', 'old', [ann, bob]);
    await client.groups.call('AddToGroup', 'other', []);
    await expect(client.groups.call('RenameGroup', 'none', 'x')).rejects.toMatchObject(
      failure('DoesNotExist'),
    );
    await expect(client.groups.call('RenameGroup', 'old', 'other')).rejects.toMatchObject(
      failure('NotAvailable'),
    );
    await client.heard();
    await client.groups.call('RenameGroup', 'old', 'new');
    await client.groups.call('RemoveGroup', 'new');
    expect(client.signals).toEqual([
      ['GroupRenamed', 'old', 'new'],
      ['GroupsCreated', ['new']],
      ['GroupsRemoved', ['old']],
      ['GroupsChanged', [ann, bob], ['new'], ['old']],
      ['GroupsRemoved', ['new']],
      ['GroupsChanged', [ann, bob], [], ['new']],
    ]);
  });

  test('disjoint groups move a contact, and refuse two', async () => {
    const { client, ann } = await online(kind, { groups: { disjoint: true } });
    await client.groups.call('AddToGroup', 'a', [ann]);
    await client.groups.call('AddToGroup', 'b', [ann]);
    expect(client.signals.at(-1)).toEqual(['GroupsChanged', [ann], ['b'], ['a']]);
    await expect(client.groups.call('SetContactGroups', ann, ['a', 'b'])).rejects.toMatchObject(
      failure('NotAvailable'),
    );
  });

  test('a block ends a request, ignores the next, and outlasts removal', async () => {
    const { client, list, edits, ann } = await online(kind);
    await list.publicationRequested('ann');
    await client.blocking.call('BlockContacts', [ann], true);
    expect(changes(await client.heard()).at(-1)).toEqual([new Map(), [ann]]);
    await list.publicationRequested('ann');
    await client.blocking.call('BlockContacts', [ann], true);
    await client.list.call('RemoveContacts', [ann]);
    expect([await client.heard(), list.get('ann').blocked]).toEqual([[], true]);
    expect(edits[0]).toMatchObject({ action: 'block', reportAbusive: false });
  });

  test('a block hides a contact who has no subscription either way, and keeps their groups', async () => {
    const { client, list, ann } = await online(kind);
    const listed = async () => [...(await client.list.call('GetContactListAttributes', [], false)).keys()];
    await client.groups.call('AddToGroup', 'work', [ann]);
    await client.blocking.call('BlockContacts', [ann], false);
    expect([changes(await client.heard()).at(-1), await listed()]).toEqual([[new Map(), [ann]], []]);
    expect(list.get('ann')).toMatchObject({ kept: true, groups: ['work'] });
    await client.blocking.call('UnblockContacts', [ann]);
    expect(await listed()).toEqual([ann]);
  });

  test('a pending request is signalled again when it is made again, and not for a group or an alias', async () => {
    const { client, list, ann } = await online(kind);
    await list.publicationRequested('ann', 'hi');
    await client.groups.call('AddToGroup', 'work', [ann]);
    await client.aliasing.call('SetAliases', new Map([[ann, 'Boss']]));
    expect(changes(await client.heard())).toHaveLength(1);
    await list.publicationRequested('ann', 'hi');
    expect(changes(await client.heard())).toHaveLength(1);
  });

  test("the user's name for a contact comes before their own", async () => {
    const { client, aliasing, ann, bob } = await online(kind);
    aliasing.reportNickname('ann', 'Annie');
    await client.aliasing.call('SetAliases', new Map([[ann, 'Boss']]));
    aliasing.reportNickname('ann', 'Anna');
    expect(await client.aliasing.call('RequestAliases', [ann, bob])).toEqual(['Boss', 'bob']);
    await client.list.call('RemoveContacts', [ann]);
    expect(client.signals.map(([, [[, alias]]]) => alias)).toEqual(['Annie', 'Boss', 'Anna']);
  });

  test('the contact manager tells a UI of requests, arrivals and departures', async () => {
    const { account, list } = await online(kind);
    const contacts = await ContactManager.open(account);
    const events = [];
    for (const name of ['added', 'request', 'removed'])
      contacts.on(name, ({ id }) => events.push(`${name} ${id}`));
    void list.publicationRequested('zoe', 'hi');
    expect(await contacts.next('request')).toMatchObject([{ id: 'zoe', publish: 'Ask', request: 'hi' }]);
    await contacts.authorize([' ZOE ']);
    expect(contacts.all).toMatchObject([{ id: 'zoe', publish: 'Yes', request: '' }]);
    await contacts.remove(['zoe']);
    expect(events).toEqual(['added zoe', 'request zoe', 'removed zoe']);
    await expect(contacts.lookUp(' ')).rejects.toMatchObject(failure('InvalidHandle'));
  });
});

test('limits hold: the oldest stranger makes way, and one group too many is refused', async () => {
  const { client, list } = await online('memory');
  for (let index = 0; index <= MAX_STRANGERS; index++) await list.publicationRequested(`s${index}`);
  expect([list.get('s0').publish, list.get('s1').publish]).toEqual(['No', 'Ask']);
  await list.report((draft) =>
    Array.from({ length: MAX_GROUPS }, (_, index) => draft.createGroup(`g${index}`)),
  );
  await client.heard();
  await expect(client.groups.call('AddToGroup', 'more', [])).rejects.toMatchObject(failure('NotAvailable'));
  await client.groups.call('RenameGroup', 'g0', 'more');
  expect(names(client.signals)).toEqual(['GroupRenamed', 'GroupsCreated', 'GroupsRemoved']);
});

const id = fc.constantFrom('ann', 'bob', 'cy', 'di');
const ids = fc.array(id, { maxLength: 3 });
const group = fc.constantFrom('a', 'b', '__proto__');
const state = fc.constantFrom('Unknown', 'No', 'RemovedRemotely', 'Ask', 'Yes');
const step = fc.oneof(
  fc.tuple(
    fc.constantFrom('request', 'authorize', 'unsubscribe', 'unpublish', 'remove', 'block', 'unblock'),
    ids,
  ),
  fc.tuple(fc.constantFrom('addToGroup', 'removeFromGroup', 'setMembers'), group, ids),
  fc.tuple(fc.constantFrom('renameGroup', 'removeGroup'), group, group),
  fc.tuple(fc.constant('setAlias'), id, fc.constantFrom('', 'x', 'y')),
  fc.tuple(fc.constant('asks'), id, fc.constantFrom('', 'hi')),
  fc.tuple(fc.constant('pushed'), id, fc.record({ subscribe: state, publish: state, kept: fc.boolean() })),
);

test('whatever overlaps or fails, replaying the signals rebuilds what the manager says', async () => {
  const property = fc.asyncProperty(
    fc.array(step, { maxLength: 30, size: 'max' }),
    fc.boolean(),
    async (steps, disjoint) => {
      let count = 0;
      const edit = async () => {
        await new Promise(setImmediate);
        if (++count % 5 === 0) throw BusError.telepathy('NetworkError', 'down');
      };
      const { account, client, handles, list } = await online('memory', { edit, groups: { disjoint } });
      const replayed = await ContactManager.open(account);
      const others = {
        asks: (who, message) => list.publicationRequested(who, message),
        pushed: (who, fields) => list.report((draft) => draft.set(who, fields)),
        setMembers: async (name, who) => client.groups.call('SetGroupMembers', name, await handles(...who)),
      };
      const running = [];
      for (const [name, ...args] of steps) {
        const result = others[name]?.(...args) ?? replayed[name](...args);
        running.push(
          result.catch((error) => expect(error.errorName).toMatch(/NetworkError|DoesNotExist|NotAvailable/)),
        );
        await new Promise(setImmediate);
      }
      await Promise.all(running);
      const fresh = await ContactManager.open(account);
      const view = ({ all, blocked, groups }) => [
        new Set([...all, ...blocked].map((contact) => ({ ...contact, groups: new Set(contact.groups) }))),
        new Set(groups),
      ];
      expect(view(replayed)).toEqual(view(fresh));
      expect(fresh.groups).toEqual(expect.arrayContaining(fresh.all.flatMap(({ groups }) => groups)));
      expect(fresh.all.filter(({ groups }) => disjoint && groups.length > 1)).toEqual([]);
    },
  );
  await fc.assert(property);
});

test('a large change is split among signals, and loses nobody', async () => {
  const { client, list } = await online('memory');
  await list.report((draft) => {
    for (let index = 0; index < 450; index++) draft.set(`user${index}`, { kept: true });
  });
  expect(changes(await client.heard()).map(([changed]) => changed.size)).toEqual([200, 200, 50]);
});

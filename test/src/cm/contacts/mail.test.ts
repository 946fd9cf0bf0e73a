import { describe, expect, test } from 'vitest';
import { defineMail, MailNotification } from '../../../../src/cm/contacts/index.js';
import { MailNotificationFlags, tp, variant } from '../../../../src/spec/index.js';
import { BUS_KINDS } from '../../../support/bus.js';
import { failure, managerWith } from '../../../support/contacts.js';
import { until } from '../../../support/process.js';
import { fc } from '../../../support/random.js';

const TOKEN = [tp.MailNotification.name];
const LISTING = ['SupportsUnreadMailCount', 'SupportsUnreadMails'];

async function setUp(kind, flags, hooks = {}) {
  const log = [];
  const watch = () => (log.push('start'), () => log.push('stop'));
  const rig = await managerWith(kind, (connection) => ({
    mail: new MailNotification(connection, defineMail(...flags), {
      address: () => 'me@example.org',
      watch,
      ...hooks,
    }),
  }));
  await rig.account.connect();
  return { ...rig, log };
}

test('of all 64 mixes of flags, the legal ones are taken', () => {
  const legal = [];
  for (let bits = 0; bits < 64; bits++) {
    try {
      defineMail(...Object.keys(MailNotificationFlags).filter((name) => MailNotificationFlags[name] & bits));
      legal.push(bits);
    } catch (error) {
      expect(error).toBeInstanceOf(TypeError);
    }
  }
  const withoutThreads = [1, 3, 4, 5, 8, 9, 11, 12, 13, 19, 20, 21, 27, 28, 29];
  expect(legal).toEqual([...withoutThreads, ...withoutThreads.map((bits) => bits + 32)]);
});

describe.each(BUS_KINDS)('on the %s bus', (kind) => {
  test('it works only while some client holds an interest', async () => {
    const { mail, client, network, account, log } = await setUp(kind, [
      'SupportsUnreadMailCount',
      'EmitsMailsReceived',
    ]);
    const news = () => (
      mail.reportUnread(3),
      mail.reportReceived([{ id: 'x', subject: 'hi', sent: new Date(5000) }])
    );
    news();
    expect([await client.heard(), log]).toEqual([[], []]);

    const other = await network.connect();
    await (
      await other.peer(account.busName)
    )
      .proxy(account.path, tp.Connection)
      .call('AddClientInterest', TOKEN);
    news();
    expect(await client.heard()).toEqual([
      ['UnreadMailsChanged', 3, [], []],
      ['MailsReceived', [{ subject: variant('s', 'hi'), 'sent-timestamp': variant('x', 5n) }]],
    ]);
    other.close();
    await until('the watch to stop', () => log.length === 2);
    expect(await client.mail.getAll()).toEqual({
      MailNotificationFlags: 5,
      UnreadMailCount: 0,
      UnreadMails: [],
      MailAddress: 'me@example.org',
    });
  });

  test('URLs come with their POST data, if the flags promise them', async () => {
    const mailUrl = (id, data) => ({ url: `https://mail.example/${id}`, post: [['token', data.value]] });
    const { client, base } = await setUp(kind, [...LISTING, 'SupportsRequestMailURL'], { mailUrl });
    const ask = () => client.mail.call('RequestMailURL', '7', variant('s', 'a&b'));
    await expect(ask()).rejects.toMatchObject(failure('NotAvailable'));
    await expect(client.mail.call('RequestInboxURL')).rejects.toMatchObject(failure('NotImplemented'));
    await base.call('AddClientInterest', TOKEN);
    expect(await ask()).toEqual(['https://mail.example/7', 1, [['token', 'a&b']]]);

    const inbox = await setUp(kind, ['SupportsRequestInboxURL'], {
      inboxUrl: () => ({ url: 'https://mail.example' }),
    });
    await inbox.base.call('AddClientInterest', TOKEN);
    expect(await inbox.client.mail.call('RequestInboxURL')).toEqual(['https://mail.example', 0, []]);
  });
});

test('a report that the flags do not allow is refused', async () => {
  const { mail } = await setUp('memory', LISTING);
  const senders = [
    ['A', 'a@x'],
    ['B', 'b@x'],
  ];
  expect(() => mail.reportReceived([{ subject: '' }])).toThrow(/EmitsMailsReceived/);
  expect(() => mail.reportUnread(1, [{ subject: '' }])).toThrow(/needs an id/);
  expect(() => mail.reportUnread(1, [{ id: '1' }])).toThrow(/senders or a subject/);
  expect(() => mail.reportUnread(1, [{ id: '1', senders }])).toThrow(/thread/);
  expect(() => mail.reportUnread(0, [{ id: '1', subject: '' }])).toThrow(/count/);
});

test('replaying the signals rebuilds the unread threads', async () => {
  const { mail, client, base } = await setUp('memory', [...LISTING, 'ThreadBased']);
  await base.call('AddClientInterest', TOKEN);
  const senders = fc.array(fc.constantFrom(['A', 'a@x'], ['B', 'b@x']), { minLength: 1, maxLength: 2 });
  const inbox = fc.uniqueArray(fc.record({ id: fc.constantFrom('1', '2', '3'), senders }), {
    selector: ({ id }) => id,
  });
  const seen = new Map();
  let count = 0;
  await fc.assert(
    fc.asyncProperty(inbox, fc.nat(2), async (threads, unlisted) => {
      mail.reportUnread(threads.length + unlisted, threads);
      for (const [, total, added, removed] of await client.heard()) {
        count = total;
        for (const id of removed) expect(seen.delete(id)).toBe(true);
        for (const thread of added) seen.set(thread.id.value, thread);
      }
      const { UnreadMailCount, UnreadMails } = await client.mail.getAll();
      expect([count, seen.size]).toEqual([threads.length + unlisted, threads.length]);
      expect([UnreadMailCount, new Set(UnreadMails)]).toEqual([count, new Set(seen.values())]);
    }),
  );
});

import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, expect, test } from 'vitest';
import { ContactManager } from '../../../src/client/index.js';
import { contactsPath } from '../../../src/sip/contacts/stored-contacts.js';
import { failure } from '../../support/contacts.js';
import { seededRandom } from '../../support/random.js';
import { sipAccount } from '../../support/sip-cm.js';
import { runningCm } from '../../support/sip-commands.js';
import { privateDataHome } from '../../support/sip-contacts.js';

const ALICE = 'sip:alice@example.org';
/** As docs/sip.md gives it. Every later release must read this. */
const VERSION_1 = `{"version":1,"account":"sip:alice@example.org","groups":["Work","Empty"],"contacts":[
{"id":"sip:bob@example.org","listed":true,"subscribe":"asked","publish":true,"groups":["Work"],"alias":"Bob"},
{"id":"sip:eve@example.org","blocked":true}
]}
`;

beforeEach(() => void privateDataHome());

async function open(text?) {
  const path = contactsPath(ALICE);
  if (text !== undefined) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  }
  const { account } = await sipAccount({ account: ALICE, 'use-registrar': false, presence: 'off' });
  await account.connect();
  return { account, path, opening: () => ContactManager.open(account) };
}

test('edits are on disk when they return, in format 1, for the user alone; and are read back', async () => {
  const { account, path, opening } = await open();
  const contacts = await opening();
  expect(statSync(path, { throwIfNoEntry: false })).toBeUndefined();
  await contacts.request(['bob']);
  await contacts.authorize(['bob']);
  await contacts.addToGroup('Work', ['bob']);
  await contacts.addToGroup('Empty', []);
  await contacts.setAlias('bob', 'Bob');
  await contacts.block(['eve']);
  expect(readFileSync(path, 'utf8')).toBe(VERSION_1);
  expect([path, dirname(path)].map((each) => statSync(each).mode & 0o777)).toEqual([0o600, 0o700]);
  await account.disconnect();

  const again = await (await open()).opening();
  const plain = ({ all, blocked, groups }) => [
    [...all, ...blocked].map((contact) => ({ ...contact, handle: 0 })),
    groups,
  ];
  expect(plain(again)).toEqual(plain(contacts));
});

test.each([
  ['cut short', VERSION_1.slice(0, -20), /damaged/],
  ['empty', '', /damaged/],
  ['not UTF-8', Buffer.from(VERSION_1.replace('Bob', 'Böb'), 'latin1'), /damaged/],
  ['with an unknown field', VERSION_1.replace('"alias"', '"nick"'), /"nick" of contact 1/],
  ['with a bad address', VERSION_1.replace('sip:eve@', 'sip:@@ '), /cannot be read/],
  ['newer', '{"version":2,"shape":"unknown"}', /format version 2/],
])('a file that is %s is reported and kept', async (_, text, message) => {
  const { account, path, opening } = await open(text);
  await expect(opening()).rejects.toMatchObject({
    ...failure('NotAvailable'),
    message: expect.stringMatching(message),
  });
  await account.disconnect();
  expect([readFileSync(path), readdirSync(dirname(path)).length]).toEqual([Buffer.from(text), 1]);
});

test('an edit that cannot be stored fails, and changes nothing', async () => {
  const { path, opening } = await open(VERSION_1);
  const contacts = await opening();
  mkdirSync(`${path}.new`);
  await expect(contacts.remove(['bob'])).rejects.toThrow(/cannot be written/);
  rmSync(`${path}.new`, { recursive: true });
  await contacts.unblock(['eve']);
  expect([contacts.all.length, JSON.parse(readFileSync(path, 'utf8')).contacts]).toMatchObject([
    1,
    [{ alias: 'Bob' }],
  ]);

  writeFileSync(path, 'by another program');
  await expect(contacts.remove(['bob'])).rejects.toThrow(/another program has changed it/);
  expect(readFileSync(path, 'utf8')).toBe('by another program');
});

test('SIGKILL at random moments loses no edit that was acknowledged', async () => {
  const random = seededRandom(7);
  const edits = [
    { make: (contacts, id) => contacts.request([id]), shows: { subscribe: 'Ask' } },
    { make: (contacts, id) => contacts.addToGroup('friends', [id]), shows: { groups: ['friends'] } },
    { make: (contacts, id) => contacts.block([id]), shows: { blocked: true } },
    { make: (contacts, id) => contacts.setAlias(id, 'pal'), shows: { alias: 'pal' } },
    {
      make: (contacts, id) => contacts.authorize([id]).then(() => contacts.remove([id])),
      shows: { listed: false },
    },
  ];
  const acknowledged = [];
  let count = 0;
  for (let round = 0; round <= 6; round++) {
    const { running, account } = await runningCm(['--no-media'], { presence: 'off' });
    const contacts = await ContactManager.open(account);
    const stored = await Promise.all(acknowledged.map(({ id }) => contacts.lookUp(id)));
    expect(stored).toMatchObject(acknowledged.map(({ shows }) => shows));

    const editOnce = async () => {
      const [id, { make, shows }] = [`user${count}`, edits[count++ % edits.length]];
      await make(contacts, id);
      acknowledged.push({ id, shows });
    };
    const editUntilKilled = async () => {
      for (;;) await editOnce();
    };
    await Promise.all(edits.map(editOnce));
    const editing = Promise.allSettled(edits.map(editUntilKilled));
    await sleep(random() * 150);
    running.child.kill('SIGKILL');
    await Promise.all([running.exited, editing]);
  }
});

test('numbers that were stored with their punctuation open as they are, and are found as they were typed', async () => {
  const ids = [
    'sip:+1-555-0100@example.org',
    'sip:+1%E2%80%93555@example.org',
    'sip:030/55@example.org',
    'tel:+15550100',
  ];
  const stored = {
    version: 1,
    account: ALICE,
    groups: [],
    contacts: ids.map((id) => ({ id, listed: true })),
  };
  const contacts = await (await open(JSON.stringify(stored))).opening();
  await contacts.addToGroup('Work', ['+1-555-0100@example.org', 'tel:+1 555 0100']);
  expect(contacts.all.map(({ id, groups }) => [id, groups.length])).toEqual(
    ids.map((id, i) => [id, [1, 0, 0, 1][i]]),
  );
});

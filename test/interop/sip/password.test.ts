import { expect, test } from 'vitest';
import { Conversations } from '../../../src/client/index.js';
import { tp } from '../../../src/spec/index.js';
import { failure } from '../../support/contacts.js';
import { kamailio, PASSWORD } from '../../support/kamailio.js';
import { sipAccount } from '../../support/sip-cm.js';
import { HOST } from '../../support/sip-port.js';

test('the user is asked for a password that is not stored, which then serves every request and is never logged', async () => {
  const { port } = await kamailio();
  const asked = [];
  const signIn = async (typed, stored?) => {
    const parameters = { account: `alice@${HOST}:${port}`, 'auth-user': 'al', password: stored };
    const { account } = await sipAccount(parameters);
    account.askPassword = (user) => (asked.push(user), typed);
    await account.connect();
    return account;
  };
  for (const typed of [undefined, 'wrong'])
    await expect(signIn(typed)).rejects.toMatchObject(failure('AuthenticationFailed'));
  await expect(signIn(PASSWORD, 'stored, and wrong')).rejects.toMatchObject(failure('AuthenticationFailed'));

  const account = await signIn(PASSWORD);
  const conversations = new Conversations(account);
  const heard = conversations.next('message');
  expect(await conversations.send('alice', 'a private note')).toBe('delivered');
  expect([asked, await heard]).toMatchObject([['al', 'al', 'al'], [{ text: 'a private note' }]]);

  const lines = String(
    await account.peer.proxy('/org/freedesktop/Telepathy/debug', tp.Debug).call('GetMessages'),
  );
  expect(lines).toContain('MESSAGE sip:alice@');
  expect(lines).not.toMatch(new RegExp(`${PASSWORD}|response=|private note`));
});

import { onTestFinished, vi } from 'vitest';
import { tp } from '../../src/spec/index.js';
import { observe } from './contacts.js';
import { scratch, until } from './process.js';

/** Points XDG_DATA_HOME, here and in child processes, at a folder that goes with the test. */
export function privateDataHome() {
  const home = scratch();
  vi.stubEnv('XDG_DATA_HOME', home);
  onTestFinished(() => void vi.unstubAllEnvs());
  return home;
}

/** Waits until a contact has these fields; `status` and `message` are those of their presence. */
export function becomes(contacts, id, fields) {
  const now = () => ({ ...contacts.get(id), ...contacts.get(id)?.presence });
  return until(
    () => `${JSON.stringify(fields)}; it is ${JSON.stringify(now())}`,
    () => Object.entries(fields).every(([name, value]) => now()[name] === value),
    30_000,
  );
}

/** Adds an interest in mail. `unread(count)` waits for that count. */
export async function watchMail({ peer, path }) {
  const client = observe(peer, path, { mail: tp.MailNotification });
  const connection = peer.proxy(path, tp.Connection);
  await connection.call('AddClientInterest', [tp.MailNotification.name]);
  return {
    ...client,
    unread: (count) =>
      until(`${count} unread`, async () => (await client.mail.get('UnreadMailCount')) === count),
    stop: () => connection.call('RemoveClientInterest', [tp.MailNotification.name]),
  };
}

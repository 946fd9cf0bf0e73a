// A manager whose connections have whatever parts a test adds, and a client that records their signals.
import { onTestFinished } from 'vitest';
import { Account } from '../../src/client/index.js';
import { ConnectionManager, defineProtocol } from '../../src/cm/index.js';
import { HandleType, tp } from '../../src/spec/index.js';
import { privateBus } from './bus.js';

/** For `rejects.toMatchObject`. */
export const failure = (name) => ({ errorName: `org.freedesktop.Telepathy.Error.${name}` });

/** Proxies for one object, and a list that fills with `[name, ...arguments]` of their signals. */
export function observe(peer, path, interfaces) {
  const signals = [];
  const proxies = {};
  for (const [key, iface] of Object.entries(interfaces)) {
    proxies[key] = peer.proxy(path, iface);
    for (const name of Object.keys(iface.signals))
      proxies[key].on(name, (...args) => signals.push([name, ...args]));
  }
  /** Takes out the signals that have been sent so far. */
  const heard = async () => {
    await peer.proxy(path, tp.Peer).call('Ping');
    return signals.splice(0);
  };
  return { ...proxies, signals, heard };
}

/** `parts` is given each new connection, and returns what the test wants of it. The account is not yet connected. */
export async function managerWith(kind, parts, protocol = {}) {
  const network = await privateBus(kind);
  const [managerBus, bus] = await Promise.all([network.connect(), network.connect()]);
  let made;
  const definition = defineProtocol({
    name: 'test',
    parameters: { account: { type: 's' } },
    normalizeContact: (id) => id.trim().toLowerCase(),
    ...protocol,
    createConnection(connection) {
      made = { connection, ...parts(connection) };
      return { connect: () => 'me' };
    },
  });
  const manager = await ConnectionManager.start(managerBus, { name: 'test', protocols: [definition] });
  onTestFinished(() => manager.close());
  const account = await Account.request(bus, {
    manager: 'test',
    protocol: 'test',
    parameters: { account: 'me' },
  });
  const client = observe(account.peer, account.path, {
    list: tp.ContactList,
    groups: tp.ContactGroups,
    blocking: tp.ContactBlocking,
    aliasing: tp.Aliasing,
    presence: tp.SimplePresence,
    older: tp.Presence,
    mail: tp.MailNotification,
  });
  const base = account.peer.proxy(account.path, tp.Connection);
  const handles = (...ids) => base.call('RequestHandles', HandleType.Contact, ids);
  return { ...made, network, manager, account, base, client, handles };
}

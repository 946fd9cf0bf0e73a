import { onTestFinished } from 'vitest';
import { Account } from '../../src/client/index.js';
import { loopbackAccount, startLoopback } from '../../src/loopback/index.js';

/** The loopback manager on a bus from `privateBus`, with alice and bob connected. */
export async function loopbackPair(network, options = {}) {
  const [managerBus, bus] = await Promise.all([network.connect(), network.connect()]);
  const loopback = await startLoopback(managerBus, options);
  onTestFinished(async () => {
    await loopback.manager.close();
    managerBus.close();
    bus.close();
  });
  const [alice, bob] = await Promise.all(
    ['alice', 'bob'].map((id) => Account.request(bus, loopbackAccount(id))),
  );
  await Promise.all([alice.connect(), bob.connect()]);

  /** Alice calls; resolves with both ends once Bob's is ringing. */
  async function ring(contents?) {
    const [caller, [callee]] = await Promise.all([alice.call('bob', contents), bob.next('call')]);
    return { caller, callee };
  }
  async function establish(contents?) {
    const { caller, callee } = await ring(contents);
    await callee.accept();
    await Promise.all([caller.active(), callee.active()]);
    return { caller, callee };
  }
  return { ...loopback, managerBus, bus, alice, bob, ring, establish };
}

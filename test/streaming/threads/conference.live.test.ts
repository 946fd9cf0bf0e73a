import { expect, onTestFinished, test, vi } from 'vitest';
import { Account, ClientConference } from '../../../src/client/index.js';
import { ConnectionManager } from '../../../src/cm/index.js';
import { sipProtocol } from '../../../src/sip/index.js';
import { Handler } from '../../../streaming/index.js';
import { privateBus } from '../../support/bus.js';
import { until } from '../../support/process.js';
import { answering } from '../../support/sip-commands.js';

// One call fills a thread.
vi.mock('../../../streaming/threads/placement.js', () => ({
  hasRoom: ({ callCount }) => callCount === 0,
  chooseHost: (hosts) => hosts.find(({ callCount }) => callCount === 0),
}));

test("a conference and its invitees join its call's thread, and a call of another thread is refused", async () => {
  const { port } = await answering(['--forever', '--echo']);
  const network = await privateBus('memory');
  const media = new Handler(await network.connect(), { codecs: ['PCMU'] }, { threads: 8 });
  const manager = await ConnectionManager.start(await network.connect(), {
    name: 'tpmedia',
    protocols: [sipProtocol],
    media,
  });
  onTestFinished(() => manager.close().then(() => media.close()));
  const problems = [];
  media.on('call', (call) => call.on('problem', (message) => problems.push(message)));
  const parameters = { account: 'alice@example.org', 'use-registrar': false };
  const account = await Account.request(await network.connect(), {
    manager: 'tpmedia',
    protocol: 'sip',
    parameters,
  });
  await account.connect();
  const [ann, bob] = [
    await account.call(`ann@127.0.0.1:${port}`),
    await account.call(`bob@127.0.0.1:${port}`),
  ];
  await Promise.all([ann.active(), bob.active()]);

  const conference = await ClientConference.create(account, {
    calls: [bob],
    invite: [`cy@127.0.0.1:${port}`],
  });
  await until('the invitee', () => conference.members.length === 3);
  expect([media.threads.map(({ callCount }) => callCount), problems]).toEqual([[1, 3], []]);
  await conference.merge(ann);
  expect(await until('a problem', () => problems[0])).toMatch(/cannot be mixed/);
});

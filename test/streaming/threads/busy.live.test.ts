import { expect, onTestFinished, test } from 'vitest';
import { Handler } from '../../../streaming/index.js';
import { errorOf, faultOf } from '../../../streaming/threads/messages.js';
import { privateBus } from '../../support/bus.js';
import { loopbackPair } from '../../support/loopback.js';
import { until } from '../../support/process.js';

const BUSY = 'org.freedesktop.Telepathy.Error.Busy';

test('a full thread refuses a new call as busy, keeps those that it has, and takes calls again later', async () => {
  const network = await privateBus('memory');
  let costMs = 7;
  // Two ends, each of which takes more than a third of the thread.
  const read = () => {
    for (const endMs = performance.now() + costMs; performance.now() < endMs;);
    return false;
  };
  const handler = new Handler(await network.connect(), {
    source: { read },
    codecs: ['PCMU'],
    encryption: 'off',
  });
  onTestFinished(() => handler.close());
  const refused = [];
  handler.on('busy', (channel) => refused.push(channel));
  const { establish, managerBus } = await loopbackPair(network, { media: { alice: handler, bob: handler } });
  const { caller } = await establish();

  const attach = () => handler.handleChannel(managerBus.uniqueName, '/a/channel').catch((error) => error);
  const error = await until('a refusal', () => attach().then((error) => error.errorName === BUSY && error));
  expect([refused, handler.channels.length, caller.state]).toEqual([['/a/channel'], 2, 'Active']);
  // A worker's refusal is the same.
  expect(errorOf(structuredClone(faultOf(error)))).toMatchObject({ errorName: BUSY, message: error.message });

  costMs = 0;
  await until('room', async () => (await attach()).errorName !== BUSY);
  await establish();
});

import { expect, onTestFinished, test } from 'vitest';
import { Handler, MemoryBus, PcmOutput } from '../../streaming/index.js';
import { loopbackPair } from '../support/loopback.js';

/** Alice's calls go to a handler with these options, and Bob's to a plain one. */
async function pairWith(options) {
  const bus = new MemoryBus();
  const [alice, bob] = [new Handler(await bus.connect(), options), new Handler(await bus.connect())];
  onTestFinished(() => Promise.all([alice.close(), bob.close()]));
  return loopbackPair(bus, { media: { alice, bob } });
}

test("the options' function learns the channel and the peer", async () => {
  const asked = [];
  const { establish } = await pairWith((index, call) => (asked.push([index, call]), {}));
  const { caller } = await establish();
  expect(asked).toEqual([[0, { busName: caller.busName, channel: caller.path, peer: 'bob' }]]);
});

test('a sink that one call has closed is refused to the next, which says why', async () => {
  const { alice, establish } = await pairWith({ sink: new PcmOutput(8000) });
  await (await establish()).caller.hangUp();
  expect(await (await alice.call('bob')).ended).toMatchObject({
    reason: 'MediaError',
    message: expect.stringContaining('cannot serve a second'),
  });
});

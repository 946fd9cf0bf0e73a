import { expect, test } from 'vitest';
import { Pacer } from '../../../src/sip/events/pacer.js';
import { Publication } from '../../../src/sip/events/publication.js';
import { Subscriber } from '../../../src/sip/events/subscriber.js';
import { parseUri } from '../../../src/sip/message/uri.js';
import { fc } from '../../support/random.js';
import { Simulation } from '../../support/sip-simulation.js';

const PACKAGE = { event: 'presence', type: 'text/plain' };
const text = (words) => ({ type: 'text/plain', text: words });

async function subscribing() {
  const world = new Simulation();
  const peer = world.peer('10.0.0.2');
  const subscriber = new Subscriber(world.agent('10.0.0.1'), new Pacer(world), 'sip:bob@10.0.0.2', PACKAGE);
  const events = [];
  for (const name of ['pending', 'active', 'lost', 'refused'])
    subscriber.on(name, (detail) =>
      events.push(detail ? `${name} ${detail.code ?? detail.kind ?? detail}` : name),
    );
  await world.run();
  let sequence = 0;
  const reply = (status, headers?) => (peer.reply(peer.last('SUBSCRIBE'), status, headers), world.run());
  const notify = (state, more?) => {
    const headers = { Event: 'presence', 'Subscription-State': state, 'Content-Type': 'text/plain', ...more };
    peer.request('NOTIFY', peer.last('SUBSCRIBE'), { sequence: ++sequence, ...headers });
    return world.run();
  };
  const tries = () => new Set(peer.all('SUBSCRIBE').map(({ callId }) => callId)).size;
  return { world, peer, subscriber, events, reply, notify, tries };
}

test('a NOTIFY may overtake the 200; other forks are refused; refresh and end stay in the dialog', async () => {
  const { world, peer, subscriber, events, reply, notify, tries } = await subscribing();
  await notify('pending');
  await reply(200, { Expires: 100 });
  await notify('active', { body: 'fork', From: '<sip:bob@10.0.0.2>;tag=other' });
  await notify('active', { body: 'here' });
  expect([events, peer.all(481).length]).toEqual([['pending', 'active here'], 1]);
  await world.run(50_000);
  expect(peer.last('SUBSCRIBE')).toMatchObject({ sequence: 2 });
  await reply(200);
  void subscriber.stop();
  await world.run();
  expect([tries(), peer.last('SUBSCRIBE').headers.get('expires')]).toEqual([1, '0']);
});

test.each([
  ['480', (far) => far.reply(480), 'lost 480', 2000],
  ['503 with Retry-After', (far) => far.reply(503, { 'Retry-After': '90 (busy)' }), 'lost 503', 90_000],
  ['489', (far) => far.reply(489), 'lost 489', 1_800_000],
  ['a 200 with no NOTIFY', (far) => far.reply(200).then(() => far.world.run(32_000)), 'lost timeout', 2000],
  [
    'probation',
    (far) => far.reply(200).then(() => far.notify('terminated;reason=probation;retry-after=60')),
    'lost',
    60_000,
  ],
])('after %s it tries again in due time', async (_, act, event, delayMs) => {
  const far = await subscribing();
  await act(far);
  await far.world.run(delayMs - 200);
  expect([far.events, far.tries()]).toEqual([[event], 1]);
  await far.world.run(400);
  expect(far.tries()).toBe(2);
});

test('423 lengthens the subscription, and a refusal is final', async () => {
  const { world, peer, events, reply, notify } = await subscribing();
  await reply(423, { 'Min-Expires': 1800 });
  expect(peer.last('SUBSCRIBE').headers.get('expires')).toBe('1800');
  await reply(200);
  await notify('terminated;reason=rejected');
  await world.run(100_000);
  expect([events, world.pendingTimers]).toEqual([['refused'], 0]);
});

test('whatever the far end does, tries are spaced out, and stopping leaves no timer', async () => {
  const step = fc.oneof(
    fc.tuple(
      fc.constant('reply'),
      fc.constantFrom(200, 202, 404, 423, 481, 603),
      fc.record({ Expires: fc.nat(5), 'Min-Expires': fc.nat(9000) }),
    ),
    fc.tuple(
      fc.constant('notify'),
      fc.constantFrom('active;expires=0', 'pending', 'terminated;reason=deactivated', ''),
    ),
    fc.tuple(fc.constant('wait'), fc.nat(40_000)),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 12 }), async (steps) => {
      const far = await subscribing();
      for (const [name, ...args] of steps)
        await (name === 'wait' ? far.world.run(...args) : far[name](...args));
      expect(far.tries()).toBeLessThanOrEqual(2 + Math.log2(1 + far.world.nowMs / 2000));
      const stopping = far.subscriber.stop();
      const told = far.events.length;
      await Promise.all([stopping, far.world.run(100_000)]);
      expect([far.world.pendingTimers, far.events.length]).toEqual([0, told]);
    }),
  );
});

test('a long list is subscribed to at 50 a second', async () => {
  const world = new Simulation();
  const [pacer, started] = [new Pacer(world), []];
  for (let index = 0; index < 100; index++) pacer.add(() => started.push(index));
  await world.run(990);
  expect(started).toEqual([...Array(50).keys()]);
});

test('a publication is modified, refreshed, made anew after a 412, and removed', async () => {
  const world = new Simulation();
  const server = world.peer('10.0.0.2');
  const publication = new Publication(
    world.agent('10.0.0.1', { proxy: parseUri('sip:10.0.0.2') }),
    'presence',
  );
  const exchange = async (status, tag?, waitMs = 50) => {
    await world.run(waitMs);
    const request = server.last('PUBLISH');
    server.reply(request, status, { 'SIP-ETag': tag ?? [], Expires: 60 });
    await world.run(10);
    return [request.headers.get('sip-if-match'), String(request.body), request.headers.get('expires')];
  };
  publication.publish(text('one'));
  expect(await exchange(200, 'a')).toEqual([undefined, 'one', '600']);
  publication.publish(text('skipped'));
  publication.publish(text('two'));
  expect(await exchange(200, 'b')).toEqual(['a', 'two', '600']);
  expect(await exchange(412, undefined, 30_050)).toEqual(['b', '', '600']);
  expect(await exchange(500)).toEqual([undefined, 'two', '600']);
  expect(await exchange(200, 'c', 2050)).toEqual([undefined, 'two', '600']);
  void publication.stop();
  expect(await exchange(200)).toEqual(['c', '', '0']);
  await world.run(100_000);
  expect(world.pendingTimers).toBe(0);
});

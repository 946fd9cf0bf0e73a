// Real sockets and a virtual clock, so that half a minute takes a moment.
import timers from 'node:timers/promises';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { classes, Message, methods, parseMessage } from 'werift';
import { candidate, NO_SERVERS, signal, udpPeer, watchedPath } from '../../support/path.js';

beforeEach(() => {
  vi.useFakeTimers({
    toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance', 'Date'],
  });
  // werift paces its checks with this.
  vi.spyOn(timers, 'setTimeout').mockImplementation(
    (ms) => new Promise((resolve) => setTimeout(resolve, ms)),
  );
});

afterEach(() => {
  vi.restoreAllMocks();
  vi.useRealTimers();
});

const turnOfLoop = () => new Promise((resolve) => setImmediate(resolve));

async function pass(ms) {
  for (let left = ms; left > 0; left -= 20) {
    vi.advanceTimersByTime(20);
    for (let turn = 0; turn < 3; turn++) await turnOfLoop();
  }
}

const credentials = { username: 'far', password: 'the password' };
const states = (side) =>
  side.all('state').flatMap(([, component, state]) => (component === 1 ? [state] : []));

async function callingNobody(more = {}) {
  const near = await watchedPath('ice');
  const far = await udpPeer();
  const endpoint = { candidates: [candidate(1, far)], credentials, controlling: true, iceLite: false };
  near.path.gather(NO_SERVERS);
  near.path.setEndpoint('far', { ...endpoint, ...more });
  return { near, far, endpoint };
}

async function connected() {
  const [a, b] = [await watchedPath('ice'), await watchedPath('ice')];
  signal(b.path, a.path, { controlling: true });
  signal(a.path, b.path, {});
  for (const { path } of [a, b]) path.gather(NO_SERVERS);
  await pass(500);
  expect([states(a).at(-1), states(b).at(-1)]).toEqual(['connected', 'connected']);
  return { a, b };
}

test.each([{}, { candidates: [] }])(
  'with no pair that works (%j), candidates are exhausted and then the path fails',
  async (more) => {
    const { near } = await callingNobody(more);
    await pass(7000);
    expect(states(near)).toEqual(['connecting']);
    await pass(22_000);
    expect(states(near)).toEqual(['connecting', 'exhausted']);
    await pass(2000);
    expect(states(near)).toEqual(['connecting', 'exhausted', 'failed']);
    expect(near.all('failed')).toEqual([['no pair of ICE candidates worked within 30 s', 'network']]);
    await pass(100);
    expect(vi.getTimerCount()).toBe(0);
  },
);

test('a late candidate revives an exhausted endpoint', async () => {
  const { near, endpoint } = await callingNobody();
  await pass(20_000);
  near.path.setEndpoint('far', {
    ...endpoint,
    candidates: [...endpoint.candidates, candidate(1, await udpPeer())],
  });
  await pass(20_000);
  expect(states(near)).toEqual(['connecting', 'exhausted', 'connecting', 'exhausted']);
});

test('while the call rings, checks go on and nothing fails', async () => {
  const { near, far, endpoint } = await callingNobody({ ringing: true });
  await pass(50_000);
  far.received.length = 0;
  await pass(10_000);
  expect(far.received.length).toBeGreaterThan(0);
  near.path.setEndpoint('far', endpoint);
  await pass(7000);
  expect(states(near)).toEqual(['connecting']);
  await pass(25_000);
  expect(states(near).at(-1)).toBe('failed');
});

test('consent lasts while it is answered, and runs out 30 s after the last answer', async () => {
  const { a, b } = await connected();
  await pass(70_000);
  b.path.close();
  await pass(23_000);
  expect(a.path.pair).toBeDefined();
  await pass(8000);
  expect(a.all('failed')).toEqual([['the far end has answered no ICE consent check for 30 s', 'network']]);
  expect(a.path.pair).toBeUndefined();
});

test.each([
  ['controlling', true],
  ['controlled', false],
])('when a %s far end loses its network, media moves to its other one', async (_, controlling) => {
  const near = await watchedPath('ice', { addresses: ['127.0.0.1'] });
  const [first, second] = [await udpPeer('127.0.0.2'), await udpPeer('127.0.0.3')];
  for (const { socket } of [first, second])
    socket.on('message', (datagram, { address, port }) => {
      const request = datagram[0] === 0 && parseMessage(datagram);
      if (!request) return;
      const response = new Message(methods.BINDING, classes.RESPONSE, request.transactionId);
      response.setAttribute('XOR-MAPPED-ADDRESS', [address, port]);
      socket.send(response.addMessageIntegrity(Buffer.from(credentials.password)).bytes, port, address);
    });
  const candidates = [first, second].map((peer, i) => ({
    ...candidate(1, peer),
    foundation: `${i}`,
    priority: 9 - i,
  }));
  near.path.gather(NO_SERVERS);
  near.path.setEndpoint('far', { candidates, credentials, controlling: !controlling, iceLite: false });
  await pass(100);
  const [[ours]] = near.all('credentials');
  const [[[local]]] = near.all('candidates');
  function nominate(peer) {
    const request = new Message(methods.BINDING, classes.REQUEST)
      .setAttribute('USERNAME', `${ours.username}:${credentials.username}`)
      .setAttribute('PRIORITY', 1)
      .setAttribute('ICE-CONTROLLING', 1n)
      .setAttribute('USE-CANDIDATE', null);
    if (controlling) void peer.send(request.addMessageIntegrity(Buffer.from(ours.password)).bytes, local);
  }

  for (const peer of [first, second]) nominate(peer);
  await pass(3000);
  expect(near.path.pair.remote.host).toBe(first.host);
  first.socket.removeAllListeners('message');
  nominate(second);
  await pass(controlling ? 1500 : 12_000);
  expect(near.path.pair.remote.host).toBe(second.host);
  await pass(35_000);
  near.rtp('media');
  await pass(20);
  expect(second.received).toContain('media');
  expect(states(near).at(-1)).toBe('connected');
});

test('the ports of before a restart are given back, and the call goes on', async () => {
  const { a, b } = await connected();
  const { local } = a.path.pair;
  a.path.restart(NO_SERVERS);
  await pass(4000);
  await udpPeer(local.host, local.port);
  await pass(40_000);
  a.rtp('media');
  await pass(100);
  expect(b.received).toEqual(['media']);
  expect(a.all('failed')).toEqual([]);
});

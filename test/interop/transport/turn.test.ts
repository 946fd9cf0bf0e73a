import { expect, onTestFinished, test, vi } from 'vitest';
import { log } from '../../../src/util/log.js';
import { allocate } from '../../../streaming/transport/turn/relays.js';
import { coturn } from '../../support/coturn.js';
import { candidate, udpPeer, watchedPath } from '../../support/path.js';
import { run, until } from '../../support/process.js';
import { expectShortcuts, watchedStream } from '../../support/stream.js';

let servers = 0;
const localCoturn = (...args) =>
  coturn(`127.0.78.${++servers}`, { args: ['--allow-loopback-peers', ...args] });

/** An allocation, and a check that text of any length crosses it both ways. */
async function relayed(ways) {
  const allocation = await allocate(ways, undefined, new AbortController().signal);
  onTestFinished(() => allocation.close());
  const received = [];
  allocation.onDatagram = (datagram, host, port) =>
    received.push(`${datagram.toString()} from ${host}:${port}`);
  const crosses = (peer, text) =>
    until(`"${text}" to cross the relay`, async () => {
      allocation.send(Buffer.from(`${text}, and not this`), text.length, peer);
      await peer.send(text, allocation.relayed);
      return peer.received.includes(text) && received.includes(`${text} from ${peer.host}:${peer.port}`);
    });
  return { allocation, received, crosses };
}

function warnings() {
  const warn = vi.spyOn(log.ice, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  return () => warn.mock.calls.join('\n');
}

test.each(['udp', 'tcp'])('data crosses a relay over %s, which is given back on close', async (protocol) => {
  const turn = await localCoturn();
  const { allocation, received, crosses } = await relayed([turn.relay(protocol)]);
  const peer = await udpPeer();
  for (const text of ['a', 'ab', 'abc', 'abcd', 'x'.repeat(2062)]) await crosses(peer, text);

  // Another port of a permitted host has no channel, so its data comes as an indication.
  const neighbour = await udpPeer();
  await neighbour.send('unbound', allocation.relayed);
  await until('the indication', () => received.includes(`unbound from 127.0.0.1:${neighbour.port}`));

  allocation.close();
  await turn.server.prints(/refreshed.*lifetime=0/);
});

test('a call through a relay over UDP takes the shortcuts too', async () => {
  const turn = await localCoturn();
  // On dgram there are none.
  const options = {
    encryption: 'off',
    sockets: process.env.TELEPATHY_MEDIA_SOCKETS === 'epoll' ? 'epoll' : 'io_uring',
  };
  const [relayed, plain] = [await watchedStream('ice', options), await watchedStream('raw', options)];
  relayed.transport.gather({ stun: [], relays: [turn.relay('udp')] });
  plain.transport.gather({ stun: [], relays: [] });
  await until('candidates', () => relayed.gathered && plain.gathered);
  const role = { controlling: false, iceLite: false };
  relayed.transport.setEndpoint('far', { ...role, candidates: plain.candidates, plain: true });
  plain.transport.setEndpoint('far', {
    ...role,
    candidates: relayed.candidates.filter(({ type }) => type === 'relay'),
  });
  await expectShortcuts(relayed, plain);
  expect(relayed.transport.pair.local.type).toBe('relay');
});

test('the allocation and its permissions are renewed in time, also when the nonce has gone stale', async () => {
  const turn = await localCoturn('--stale-nonce=1');
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const { crosses } = await relayed([turn.relay('udp')]);
  await crosses(await udpPeer(), 'first');
  const count = (pattern) => turn.server.stdout.split(pattern).length - 1;
  for (let peers = 0; count('error 438') === 0; peers++) {
    await new Promise((resolve) => setTimeout(resolve, 250));
    await crosses(await udpPeer(), `peer ${peers}`);
  }
  const bound = count('CHANNEL_BIND processed, success');
  vi.advanceTimersByTime(285_000);
  await turn.server.prints(/refreshed.*lifetime=600/);
  await until('the channels to be bound again', () => count('CHANNEL_BIND processed, success') >= bound * 2);
});

test('of the ways to one server, the best that works is used, and only that', async () => {
  const turn = await localCoturn();
  const relays = [
    turn.relay('udp', { priority: 1 }),
    turn.relay('tcp', { priority: 2 }),
    turn.relay('tcp', { priority: 3, port: 9 }),
  ].map((relay) => ({ ...relay, uniqueId: 'one', component: 1 }));
  const near = await watchedPath('ice');
  const found = (await near.gather({ stun: [], relays })).filter(({ type }) => type === 'relay');
  expect(found).toMatchObject([{ component: 1, host: turn.stun.host }]);
  const { stdout } = await run('ss', ['-Htn', 'dst', turn.stun.host]);
  expect(stdout).toMatch(new RegExp(`^ESTAB .*:${found[0].base.port} `));
});

test('a far end with no ICE is served from the relay, which is the address that it was given', async () => {
  const turn = await localCoturn();
  const near = await watchedPath('ice');
  const all = await near.gather({ stun: [], relays: [turn.relay('udp')] });
  const far = await udpPeer();
  near.path.setEndpoint('far', {
    candidates: [candidate(1, far)],
    controlling: true,
    iceLite: false,
    plain: true,
  });
  await until('media both ways', async () => {
    near.rtp('media');
    await far.send(
      'media back',
      all.find(({ type, component }) => type === 'relay' && component === 1),
    );
    return far.received.includes('media') && near.received.includes('media back');
  });
});

test.each([
  ['a wrong password', 'udp', { password: 'not this one' }, /error 401/],
  ['a certificate that is not trusted', 'tls', {}, /self.signed certificate/],
  ['a closed port', 'tcp', { port: 9 }, /ECONNREFUSED/],
  ['silence', 'udp', { port: 9 }, /no answer/],
])('%s is named, and gathering ends without the relay', async (_, protocol, fault, reason) => {
  const turn = await localCoturn();
  const logged = warnings();
  const near = await watchedPath('ice');
  const all = await near.gather({ stun: [], relays: [turn.relay(protocol, fault)] });
  expect(all.map(({ type }) => type)).toEqual(['host', 'host']);
  expect(logged()).toMatch(reason);
  expect(logged()).not.toMatch(/wonderland|not this one/);
});

test.each(['at once', 'credentials', 'candidates', 'gathered', 'selected'])(
  'closed %s, a path leaves nothing running',
  async (when) => {
    const turn = await localCoturn();
    const servers = { stun: [turn.stun], relays: [turn.relay('udp'), turn.relay('tcp')] };
    const script = `
    import { openPath } from './dist/streaming/transport/open-transport.js';
    const paths = await Promise.all([0, 1].map(() => openPath('ice', () => true, { addresses: ['127.0.0.1'] })));
    const close = () => {
      for (const path of paths) path.close();
      setTimeout(() => console.log('still running:', process.getActiveResourcesInfo()), 5000).unref();
    };
    paths.forEach((path, side) => {
      const endpoint = { candidates: [], controlling: side === 0, iceLite: false };
      path.on('credentials', (credentials) => (endpoint.credentials = credentials));
      path.on('candidates', (more) => paths[1 - side].setEndpoint('far', { ...endpoint, candidates: more }));
      path.on('${when}', close);
      path.gather(${JSON.stringify(servers)});
    });
    if ('${when}' === 'at once') close();`;
    expect(await run(process.execPath, ['--input-type=module', '-e', script])).toEqual({
      status: 0,
      stdout: '',
      stderr: '',
    });
  },
);

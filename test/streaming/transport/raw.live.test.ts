import { describe, expect, test } from 'vitest';
import { classes, Message, methods, parseMessage } from 'werift';
import { namespace } from '../../support/namespaces.js';
import { candidate, udpPeer, watchedPath } from '../../support/path.js';
import { run, until } from '../../support/process.js';

const endpoint = (...candidates) => ({ candidates, controlling: false, iceLite: false });

test.each(['127.0.0.1', '::1'])(
  'RTP and RTCP go both ways on an even port and the next, on %s',
  async (host) => {
    const near = await watchedPath('raw', { addresses: [host] });
    const [rtp, rtcp] = [await udpPeer(host), await udpPeer(host)];
    near.path.setEndpoint('far', endpoint(candidate(1, rtp), candidate(2, rtcp)));
    const local = await near.gather();
    expect(local.map(({ component, port }) => [component, port - local[0].port, port % 2])).toEqual([
      [1, 0, 0],
      [2, 1, 1],
    ]);
    expect(near.events.map(([name]) => name).join(' ')).toBe(
      'candidates gathered selected state selected state',
    );

    near.rtp('media');
    near.rtcp('report');
    await rtp.send('media back', local[0]);
    await rtcp.send('report back', local[1]);
    await Promise.all([
      rtp.hears('media'),
      rtcp.hears('report'),
      near.hears('media back'),
      near.hears('report back'),
    ]);
  },
);

/** A path, its RTP candidate, and the peer that it was told of. */
async function connected(options = {}) {
  const near = await watchedPath('raw', { addresses: ['127.0.0.1'], ...options });
  const [local, localRtcp] = await near.gather();
  const far = await udpPeer();
  near.path.setEndpoint('far', endpoint(candidate(1, far)));
  return { near, local, localRtcp, far };
}

test("STUN and empty datagrams are keep-alives if they are the far end's", async () => {
  const { near, local, far } = await connected();
  const names = [];
  near.path.on('unusable', (name) => names.push(name));
  for (const peer of [await udpPeer(), far])
    for (const datagram of [new Message(methods.BINDING, classes.INDICATION).bytes, Buffer.alloc(0)])
      await peer.send(datagram, local);
  await far.send('media', local);
  await near.hears('media');
  expect(names).toEqual(['keep-alive', 'keep-alive']);
});

describe('endpoints', () => {
  test('RTCP shares the RTP port when no other is given', async () => {
    const { near, far } = await connected();
    near.rtcp('report');
    await far.hears('report');
  });

  test('a host name is looked up, and one that does not exist fails only its endpoint', async () => {
    const { near, far } = await connected();
    near.path.setEndpoint('named', endpoint(candidate(1, { host: 'localhost', port: far.port })));
    near.path.setEndpoint('unknown', endpoint(candidate(1, { host: '', port: far.port })));
    near.path.removeEndpoint('far');
    await Promise.all([near.reaches('connected', 1, 'named'), near.reaches('failed', 1, 'unknown')]);
    near.rtp('media');
    await far.hears('media');
  });

  test('0.0.0.0 stops sending, but not receiving, until there is an address again', async () => {
    const { near, local, far } = await connected();
    near.path.setEndpoint('far', endpoint(candidate(1, { host: '0.0.0.0', port: far.port })));
    for (const text of ['music 1', 'music 2', 'music 3']) await far.send(text, local);
    await near.hears('music 3');
    near.rtp('held');
    near.path.setEndpoint('far', endpoint(candidate(1, far)));
    near.rtp('resumed');
    await far.hears('resumed');
    expect(far.received).toEqual(['resumed']);
  });

  test('an address of a family that we lack fails the endpoint', async () => {
    const { near } = await connected();
    near.path.setEndpoint('v6', endpoint(candidate(1, { host: '::1', port: 5000 })));
    await near.reaches('failed', 1, 'v6');
  });

  test('media goes to the newest fork, then to the one that talks, then to the one that is left', async () => {
    const { near, local, far } = await connected();
    const fork = await udpPeer();
    near.path.setEndpoint('fork', endpoint(candidate(1, fork)));
    near.rtp('1');
    await far.send('hello', local);
    await near.hears('hello');
    near.rtp('2');
    near.path.removeEndpoint('far');
    near.rtp('3');
    await Promise.all([fork.hears('3'), far.hears('2')]);
    expect([far.received, fork.received]).toEqual([['2'], ['1', '3']]);
  });

  test('the seventeenth endpoint is refused', async () => {
    const { near, far } = await connected();
    for (let count = 2; count <= 17; count++) near.path.setEndpoint(`${count}`, endpoint(candidate(1, far)));
    expect(near.all('state').filter((event) => event[2] === 'failed')).toEqual([['17', 1, 'failed']]);
  });
});

describe('latching', () => {
  async function sendAll(peer, texts, to, near) {
    for (const text of texts) await peer.send(text, to);
    await near.hears(texts.at(-1));
  }

  test('replies go to where media comes from, and so do reports', async () => {
    const { near, local, localRtcp, far } = await connected();
    near.path.setEndpoint('far', endpoint(candidate(1, far), candidate(2, far)));
    const [rtp, rtcp, stranger] = [
      await udpPeer('127.0.0.2'),
      await udpPeer('127.0.0.2'),
      await udpPeer('127.0.0.3'),
    ];
    await sendAll(rtp, ['1', '2', '3'], local, near);
    await stranger.send('forged report', localRtcp);
    await sendAll(rtcp, ['report'], localRtcp, near);
    near.rtp('reply');
    near.rtcp('report back');
    await Promise.all([rtp.hears('reply'), rtcp.hears('report back')]);
    expect(near.path.pair.remote).toMatchObject({ type: 'prflx', host: rtp.host, port: rtp.port });
    expect(near.received).not.toContain('forged report');
  });

  test.each([
    ['what the receiver refuses', {}, ['junk 1', 'junk 2', 'junk 3', 'junk 4']],
    ['good media, with latching off,', { latching: false }, ['1', '2', '3', '4']],
  ])('%s moves nothing', async (_, options, texts) => {
    const { near, local, far } = await connected(options);
    await sendAll(await udpPeer(), texts, local, near);
    near.rtp('reply');
    await far.hears('reply');
  });

  test('empty, oversized and STUN datagrams do not reach the receiver', async () => {
    const { near, local, far } = await connected();
    const stun = new Message(methods.BINDING, classes.REQUEST).bytes;
    await sendAll(far, ['', 'x'.repeat(2049), stun, 'x'.repeat(2048)], local, near);
    expect(near.received).toHaveLength(1);
  });
});

describe('candidates', () => {
  test('by default they are not loopback', async () => {
    const near = await watchedPath('raw', {});
    expect(new Set((await near.gather()).map(({ host }) => host))).toEqual(new Set(['192.0.2.1']));
  });

  test('all of a machine’s addresses share a family’s ports, and the default route’s comes first', async () => {
    const machine = await namespace();
    await machine.sh(`ip link add vpn up type veth peer name eth0; ip link set eth0 up
      ip address add 198.51.100.2/24 dev eth0; ip address add 192.0.2.2/24 dev vpn; ip route add default dev vpn`);
    const script = `import { openPath } from './dist/streaming/transport/open-transport.js';
      const path = await openPath('raw', () => true, {});
      path.on('candidates', (all) => console.log(JSON.stringify(all)));
      path.gather({ stun: [], relays: [] });
      path.close();`;
    const all = JSON.parse((await machine.node(script).prints(/.*\n/))[0]);
    const rtp = all.filter(({ component }) => component === 1).sort((a, b) => a.priority - b.priority);
    expect(rtp).toMatchObject(['192.0.2.2', '198.51.100.2'].map((host) => ({ host, port: rtp[0].port })));
  });

  test('the family of the offer has the lowest priority, and so is advertised', async () => {
    const near = await watchedPath('raw', { addresses: ['127.0.0.1', '::1'] });
    near.path.setEndpoint('far', endpoint(candidate(1, await udpPeer('::1'))));
    const rtp = (await near.gather()).filter(({ component }) => component === 1);
    expect(rtp.sort((a, b) => a.priority - b.priority).map(({ host }) => host)).toEqual(['::1', '127.0.0.1']);
  });

  test('what STUN saw has the lowest priority, whichever server answers', async () => {
    const [silent, server] = [await udpPeer(), await udpPeer()];
    server.socket.on('message', (request, from) => {
      const response = new Message(methods.BINDING, classes.RESPONSE, parseMessage(request).transactionId);
      server.socket.send(
        response.setAttribute('XOR-MAPPED-ADDRESS', ['198.51.100.7', from.port]).bytes,
        from.port,
        from.address,
      );
    });
    const near = await watchedPath('raw');
    const all = await near.gather({ stun: [silent, server], relays: [] });
    expect(
      all
        .sort((a, b) => a.priority - b.priority)
        .map(({ component, type, host }) => `${component} ${type} ${host}`),
    ).toEqual(['1 srflx 198.51.100.7', '2 srflx 198.51.100.7', '1 host 127.0.0.1', '2 host 127.0.0.1']);
  });

  test('a silent STUN server leaves the host candidates', async () => {
    const near = await watchedPath('raw');
    const all = await near.gather({ stun: [await udpPeer()], relays: [] });
    expect(all.map(({ type }) => type)).toEqual(['host', 'host']);
  });
});

describe.each(['raw', 'ice'])('running out, on %s,', (kind) => {
  async function failure(options) {
    const near = await watchedPath(kind, options);
    near.path.gather({ stun: [], relays: [] });
    await until('a failure', () => near.events.length > 0);
    expect(near.events).toEqual([['failed', expect.any(String), 'network']]);
    return near.events[0][1];
  }

  test('of ports fails only the new path, and a closed path gives its ports back', async () => {
    // An address of its own, so that no other test has ports there.
    const options = { addresses: ['127.0.0.77'], portRange: { min: 1101, max: 1106 } };
    const other = await udpPeer('127.0.0.77', 1103);
    const first = await watchedPath(kind, options);
    expect((await first.gather()).map(({ port }) => port)).toEqual([other.port + 1, other.port + 2]);
    expect(await failure(options)).toBe('no free UDP port in the range 1101-1106');
    first.path.close();
    expect(await (await watchedPath(kind, options)).gather()).toHaveLength(2);
  });

  test('of descriptors fails only the new path, and the process ends when the rest are closed', async () => {
    const script = `
      import { openPath } from './dist/streaming/transport/open-transport.js';
      const paths = await Promise.all(Array.from({ length: 100 }, () => openPath('${kind}', () => true, {})));
      const outcomes = await Promise.all(paths.map((path) => new Promise((resolve) => {
        path.on('gathered', () => resolve('gathered'));
        path.on('failed', resolve);
        path.gather({ stun: [], relays: [{ host: '127.0.0.1', port: 9, protocol: 'tcp', username: '', password: '', priority: 0 }] });
      })));
      for (const path of paths) path.close();
      console.log([...new Set(outcomes)].sort().join());`;
    const { status, stdout } = await run('prlimit', [
      '--nofile=100',
      process.execPath,
      '--input-type=module',
      '-e',
      script,
    ]);
    expect({ status, stdout }).toEqual({ status: 0, stdout: 'gathered,out of file descriptors (EMFILE)\n' });
  });

  test.each([
    [{ addresses: ['198.51.100.9'] }, '198.51.100.9 is not an address of this machine'],
    [{ addresses: ['eth0'] }, 'expected an IP address to send media from, got "eth0"'],
    [{ portRange: { min: 9, max: 70000 } }, 'expected a port range within 1-65535, got 9-70000'],
  ])('is not confused with the option %j', async (options, message) => {
    expect(await failure(options)).toBe(message);
  });
});

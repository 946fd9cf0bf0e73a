import { expect, test } from 'vitest';
import { namespace } from '../../support/namespaces.js';
import { candidate, signal, udpPeer, watchedPath } from '../../support/path.js';
import { start, until } from '../../support/process.js';

test.each(['raw', 'ice'])('a flood of junk at one %s port costs another call no packet', async (kind) => {
  const [flooded, a, b] = [await watchedPath(kind), await watchedPath(kind), await watchedPath(kind)];
  signal(a.path, b.path, { controlling: true });
  signal(b.path, a.path, {});
  const [[target]] = await Promise.all([flooded, a, b].map((side) => side.gather()));
  await Promise.all([a.reaches('connected'), b.reaches('connected')]);
  const far = await udpPeer();
  if (kind === 'raw')
    flooded.path.setEndpoint('far', { candidates: [candidate(1, far)], controlling: false, iceLite: false });

  const flood = start(process.execPath, [
    '-e',
    `const socket = require('node:dgram').createSocket('udp4');
    const junk = ['junk'.repeat(300), Buffer.from('000100002112a442'.padEnd(40, '0'), 'hex')];
    socket.connect(${target.port}, '127.0.0.1', () => {
      for (let i = 0; i < 100_000; i++) socket.send(junk[i & 1]);
      socket.close();
    });`,
  ]);
  const sent = [];
  await until(
    'the flood to end',
    () => {
      sent.push(`${sent.length}`);
      a.rtp(sent.at(-1));
      return flood.child.exitCode !== null;
    },
    60_000,
  );
  await b.hears(sent.at(-1));
  expect(flood.child.exitCode).toBe(0);
  expect(b.received).toEqual(sent);
  expect(flooded.all('selected').map(([, { remote }]) => remote.port)).toEqual(
    kind === 'raw' ? [far.port] : [],
  );
});

test('datagrams that wait in a full socket keep their content, and the queue is bounded', async () => {
  // Until a neighbour is found, the system holds on to a socket's datagrams, and so fills its buffer.
  const [near, far] = [await namespace(), await namespace()];
  await near.sh(`ip link add eth0 up type veth peer name eth0 netns ${far.pid}; ip address add 192.0.2.1/24 dev eth0
    cd /proc/sys/net/ipv4/neigh/eth0; echo 90000000 > unres_qlen_bytes; echo 1000 > mcast_solicit`);
  await far.sh('ip link set eth0 up arp off; ip address add 192.0.2.2/24 dev eth0');
  const receiver = far.node(
    `import { createSocket } from 'node:dgram';
    createSocket({ type: 'udp4', recvBufferSize: 2 ** 20 }, (datagram) => console.log(datagram.readUInt16BE())).bind(5000, () => console.error('ready'));`,
  );
  const sender = near.node(
    `import { UdpSocket } from './dist/streaming/transport/udp/udp-socket.js';
    const socket = new UdpSocket({ host: '192.0.2.1', port: 5000 });
    const lent = Buffer.alloc(1200);
    const send = (number) => socket.send(lent, lent.writeUInt16BE(number) + 1000, { host: '192.0.2.2', port: 5000 });
    for (let number = 0; number < 20_000; number++) send(number);
    setInterval(() => send(65535), 50);
    console.log('sent');`,
  );
  await Promise.all([receiver.prints(/ready/), sender.prints(/sent/)]);
  await far.sh('ip link set eth0 arp on');
  await receiver.prints(/65535/);
  // The receiver's own buffer may overflow, so there can be gaps; a shared buffer would show as repeats.
  const numbers = receiver.stdout
    .trim()
    .split('\n')
    .map(Number)
    .filter((number) => number < 65535);
  expect(new Set(numbers).size).toBe(numbers.length);
  expect(Math.max(...numbers)).toBeLessThan(10_000);
});

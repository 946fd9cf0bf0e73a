import { createSocket } from 'node:dgram';
import { Resolver } from 'node:dns/promises';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parseUri } from '../../../src/sip/message/uri.js';
import { Locator, orderServices, systemNames } from '../../../src/sip/network/locator.js';
import { realClock } from '../../../src/sip/network/real-clock.js';
import { SocketNetwork } from '../../../src/sip/network/socket-network.js';
import { Dialog } from '../../../src/sip/stack/dialog.js';
import { UserAgent } from '../../../src/sip/stack/user-agent.js';
import { until } from '../../support/process.js';
import { seededRandom } from '../../support/random.js';

async function listening(options = {}, names?) {
  const network = new SocketNetwork(options, names);
  const agent = new UserAgent({ uri: parseUri('sip:a@example.org'), logins: [] }, network, realClock);
  network.on('message', (bytes, flow) => agent.transactions.receive(bytes, flow));
  onTestFinished(() => (agent.transactions.close(), network.close()));
  await network.listen();
  return { network, port: network.port, ask: (uri) => Dialog.toward(agent, uri).request('OPTIONS') };
}

const options = (sequence, via) =>
  `OPTIONS sip:a SIP/2.0\r\nv: ${via};branch=z9hG4bK${sequence}\r\nf: sip:b;tag=1\r\nt: sip:a\r\ni: c\r\nCSeq: ${sequence} OPTIONS\r\nl: 2\r\n\r\nhi`;

async function udpSocket() {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  onTestFinished(() => socket.close());
  await once(socket, 'listening');
  return socket;
}

/** A DNS server on loopback that knows these SRV records, as [priority, port, target]. */
async function nameServer(services) {
  const socket = await udpSocket();
  const words = (...numbers) => Buffer.from(numbers.flatMap((number) => [number >> 8, number & 255]));
  const encode = (name) =>
    Buffer.from([...name.split('.'), ''].map((l) => String.fromCharCode(l.length) + l).join(''));
  socket.on('message', (query, { port }) => {
    const question = query.subarray(12, query.indexOf(0, 12) + 5);
    const name = Object.keys(services).find((known) =>
      question.toString().toLowerCase().startsWith(encode(known)),
    );
    const answers = (services[name] ?? []).map(([priority, servicePort, target]) => {
      const data = Buffer.concat([words(priority, 0, servicePort), encode(target)]);
      return Buffer.concat([words(0xc00c, 33, 1, 0, 60, data.length), data]);
    });
    const head = words(query.readUInt16BE(0), name ? 0x8180 : 0x8183, 1, answers.length, 0, 0);
    socket.send(Buffer.concat([head, question, ...answers]), port, '127.0.0.1');
  });
  const resolver = new Resolver();
  resolver.setServers([`127.0.0.1:${socket.address().port}`]);
  const hosts = { 'one.test': ['127.0.0.1'], 'two.test': ['::1', '127.0.0.2'] };
  return {
    services: (name) => resolver.resolveSrv(name),
    addresses: async (host) => hosts[host] ?? [],
    close() {},
  };
}

describe('transports', () => {
  test.each(['127.0.0.1:%', '[::1]:%', '127.0.0.1:%;transport=tcp', '[::1]:%;transport=tcp'])(
    'a request reaches %s',
    async (place) => {
      const [client, server] = [await listening(), await listening()];
      const { status, via } = await client.ask(`sip:${place.replace('%', server.port)}`);
      expect(status).toBe(200);
      expect(via).toMatchObject({ host: place.startsWith('[') ? '::1' : '127.0.0.1', port: client.port });
    },
  );

  test('a UDP response goes to the port in the Via, or with rport to the source', async () => {
    const { port } = await listening();
    const [source, named] = [await udpSocket(), await udpSocket()];
    const via = `SIP/2.0/UDP 127.0.0.1:${named.address().port}`;
    source.send(options(1, via), port, '127.0.0.1');
    source.send(options(2, `${via};rport`), port, '127.0.0.1');
    const [[first], [second]] = await Promise.all([once(named, 'message'), once(source, 'message')]);
    expect(String(first)).toContain('CSeq: 1 ');
    expect(String(second)).toContain(`rport=${source.address().port}`);
  });

  test('TCP takes two messages in a read, one a byte at a time and a ping, and drops a flood', async () => {
    const socket = connect((await listening()).port, '127.0.0.1').setNoDelay();
    let heard = '';
    socket.on('data', (chunk) => (heard += chunk)).on('error', () => {});
    socket.write(options(1, 'SIP/2.0/TCP h') + options(2, 'SIP/2.0/TCP h'));
    for (const char of `${options(3, 'SIP/2.0/TCP h')}\r\n\r\n`) {
      socket.write(char);
      await new Promise(setImmediate);
    }
    await until('the pong', () => heard.endsWith('\r\n\r\n\r\n'));
    expect(heard.match(/CSeq: \d/g)).toEqual(['CSeq: 1', 'CSeq: 2', 'CSeq: 3']);
    socket.write('x'.repeat(40_000));
    await until('the connection to close', () => socket.closed);
  });

  test.each(['::', '0.0.0.0'])(
    'the local address %s stands for all, and is never named',
    async (localAddress) => {
      const { port } = await listening();
      const { ask, network } = await listening({ localAddress });
      expect(await network.localHostFor(parseUri('sip:127.0.0.1'))).toBe('127.0.0.1');
      expect((await ask(`sip:127.0.0.1:${port};transport=tcp`)).status).toBe(200);
    },
  );

  test.each(['udp', 'tcp'])(
    'both taps show each whole message over %s, with its real ports',
    async (transport) => {
      const ends = [await listening(), await listening()];
      const [ours, theirs] = ends.map(({ network }) => {
        const seen = [];
        network.tap.on('message', (message) => seen.push(message));
        return seen;
      });
      await ends[0].ask(`sip:127.0.0.1:${ends[1].port};transport=${transport}`);
      expect(ours.map(({ direction }) => direction)).toEqual(['sent', 'received']);
      expect(String(ours[0].bytes)).toMatch(/^OPTIONS .*\r\n\r\n$/s);
      expect(Math.abs(ours[0].timeMs - Date.now())).toBeLessThan(5000);
      expect(theirs).toMatchObject(
        ours.map(({ local, remote, bytes }) => ({ transport, local: remote, remote: local, bytes })),
      );
    },
  );

  test('failures name their cause', async () => {
    const { ask, port } = await listening();
    await expect(ask('sip:127.0.0.1:9;transport=tcp')).rejects.toThrow('the connection was refused');
    await expect(ask('sip:127.0.0.1;transport=sctp')).rejects.toThrow('"sctp" is not supported');
    await expect(listening({ localPort: port })).rejects.toThrow('another program has that port');
  });
});

describe('SRV', () => {
  test('chooses the transport, the order and the ports', async () => {
    const names = await nameServer({
      '_sip._tcp.example.test': [
        [20, 5002, 'two.test'],
        [10, 5001, 'one.test'],
      ],
      '_sips._tcp.example.test': [[0, 5003, 'one.test']],
    });
    const locate = async (uri, preferred?) =>
      (await new Locator(names, preferred).locate(parseUri(uri))).map((hop) => Object.values(hop).join(' '));
    expect(await locate('sip:example.test')).toEqual([
      'tcp 127.0.0.1 5001 example.test',
      'tcp 127.0.0.2 5002 example.test',
      'tcp ::1 5002 example.test',
    ]);
    expect(await locate('sips:example.test')).toEqual(['tls 127.0.0.1 5003 example.test']);
    expect(await locate('sip:one.test')).toEqual(['udp 127.0.0.1 5060 one.test']);
    expect(await locate('sip:one.test;transport=udp', 'tls')).toEqual(['tls 127.0.0.1 5061 one.test']);
    await expect(locate('sip:example.test:5060')).rejects.toThrow('no address was found for example.test');
  });

  test.each(['2130706433', '127.1', '0x7f000001', '0177.0.0.1'])(
    '%s is not read as an address',
    async (host) => {
      await expect(systemNames().addresses(host)).rejects.toThrow('neither a name nor an IP address');
    },
  );

  test('a request passes over a server that is down', async () => {
    const { port } = await listening();
    const records = [
      [1, 9, 'one.test'],
      [2, port, 'one.test'],
    ];
    const { ask } = await listening({}, await nameServer({ '_sip._tcp.example.test': records }));
    expect((await ask('sip:example.test')).status).toBe(200);
  });

  test('weights share the load', () => {
    const records = [10, 30].map((weight) => ({ priority: 0, weight }));
    const random = seededRandom(1);
    const heavy = Array.from({ length: 2000 }).filter(() => orderServices(records, random)[0].weight === 30);
    expect(heavy.length / 2000).toBeCloseTo(0.75, 1);
  });
});

test('at the end, a TCP peer gets a moment before its connection closes', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => server.close());
  await once(server, 'listening');
  const { network, ask } = await listening();
  ask(`sip:b@127.0.0.1:${server.address().port};transport=tcp`).catch(() => {});
  const [socket] = await once(server, 'connection');
  await once(socket, 'data');
  const closedAt = performance.now();
  network.close();
  await once(socket, 'close');
  expect(performance.now() - closedAt).toBeGreaterThan(200);
});

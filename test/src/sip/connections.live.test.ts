// Our stack on real sockets, against a peer that is written in plain text.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Framer } from '../../../src/sip/message/framer.js';
import { parseUri } from '../../../src/sip/message/uri.js';
import { useWildcardSockets } from '../../../src/sip/network/datagrams.js';
import { realClock } from '../../../src/sip/network/real-clock.js';
import { SocketNetwork } from '../../../src/sip/network/socket-network.js';
import { OutgoingSession } from '../../../src/sip/session/outgoing-session.js';
import { Dialog } from '../../../src/sip/stack/dialog.js';
import { UserAgent } from '../../../src/sip/stack/user-agent.js';
import { bindWildcard } from '../../../streaming/native/wildcard-socket.js';
import { until } from '../../support/process.js';
import { eventsOf, labelledMedia, ScriptedPeer } from '../../support/sip-simulation.js';

const HOST = '127.0.0.1';

async function account(options = {}) {
  const network = new SocketNetwork(options);
  const agent = new UserAgent({ uri: parseUri('sip:a@example.org'), logins: [] }, network, realClock);
  network.on('message', (bytes, flow) => agent.transactions.receive(bytes, flow));
  onTestFinished(() => (agent.transactions.close(), network.close()));
  await network.listen();
  return { agent, network, port: network.port };
}

async function udpSocket(port = 0, host = HOST) {
  const socket = createSocket(host.includes(':') ? 'udp6' : 'udp4').bind(port, host);
  onTestFinished(() => socket.close());
  await once(socket, 'listening');
  return socket;
}

/** The `source` of each message that the peer gets is its connection, or the address of its datagram. */
async function farEnd({ tcp = true } = {}) {
  const peer = new ScriptedPeer(HOST, (text, to) =>
    to.write ? to.write(text) : udp.send(text, to.port, to.address),
  );
  const adopt = (socket) => {
    const framer = new Framer();
    onTestFinished(() => socket.destroy());
    socket.on('data', (chunk) => [...framer.push(chunk)].forEach((bytes) => peer.receive(bytes, socket)));
    return socket.on('error', () => {});
  };
  const server = createServer(adopt).listen(0, HOST);
  onTestFinished(() => server.close());
  await once(server, 'listening');
  const { port } = server.address();
  const udp = (await udpSocket(port)).on('message', (bytes, from) => peer.receive(bytes, from));
  if (!tcp) server.close();
  const next = async (method, count = 1) => {
    await until(method, () => peer.all(method).length >= count);
    return peer.last(method);
  };
  return { peer, adopt, next, uri: `sip:bob@${HOST}:${port}` };
}

async function callOverTcp() {
  const [ours, theirs] = [await account(), await farEnd()];
  const session = new OutgoingSession(ours.agent, `${theirs.uri};transport=tcp`, labelledMedia());
  return { ...ours, ...theirs, session, events: eventsOf(session), invite: await theirs.next('INVITE') };
}

describe('a call over TCP', () => {
  // https://github.com/resiprocate/resiprocate/issues/172, https://github.com/emiago/sipgo/issues/361
  test.each([
    [{ Contact: `<sip:${HOST}:9>` }],
    [{ Contact: '<sip:127.0.0.2:9;transport=tcp>' }],
    [{ Contact: '<sip:x.invalid;transport=ws>' }],
    [{ 'Record-Route': `<sip:${HOST}:9;transport=tcp;lr>` }],
  ])('stays on its connection after a 200 with %j', async (headers) => {
    const { peer, invite, next, session } = await callOverTcp();
    peer.reply(invite, 200, { body: 'x', ...headers });
    expect((await next('ACK')).source).toBe(invite.source);
    session.hangUp();
    expect((await next('BYE')).source).toBe(invite.source);
  });

  // https://github.com/pjsip/pjproject/pull/2434
  test.each(['ACK', 'CANCEL'])(
    'that loses its connection while it rings goes on to its %s',
    async (method) => {
      const { peer, invite, next, adopt, port, session, events } = await callOverTcp();
      peer.reply(invite, 180);
      await once(invite.source.end(), 'close');
      if (method === 'CANCEL') session.hangUp();
      else peer.reply({ ...invite, source: adopt(connect(port, HOST)) }, 200, { body: 'x' });
      await next(method);
      expect(events).toEqual(method === 'ACK' ? ['progress 180', 'answered'] : ['progress 180']);
      expect(peer.all('INVITE')).toHaveLength(1);
    },
  );

  test('whose connection closes before any response is sent once more, and then fails', async () => {
    const { invite, next, events } = await callOverTcp();
    invite.source.destroy();
    const again = await next('INVITE', 2);
    again.source.destroy();
    await until('the end', () => events.length > 0);
    expect([again.text, events[0]]).toEqual([invite.text, expect.stringContaining('closed the connection')]);
  });
});

test.each([
  [1500, true, {}, 'tcp'],
  [500, true, {}, 'udp'],
  [1500, false, {}, 'udp'],
  [1500, true, { transport: 'udp' }, 'udp'],
])(
  'a body of %i bytes, to a peer with TCP: %s, from an account with %j, goes by %s',
  async (size, tcp, options, used) => {
    const [{ agent, port }, { uri, next }] = [await account(options), await farEnd({ tcp })];
    void Dialog.toward(agent, uri).request('INVITE', {
      body: { type: 'text/plain', text: 'x'.repeat(size) },
    });
    const { via, source, sequence, headers } = await next('INVITE');
    expect([via.transport, source.write ? 'tcp' : 'udp', sequence]).toEqual([used, used, 1]);
    expect(headers.get('contact')).toBe(`<sip:a@${HOST}:${port}>`);
  },
);

test('maddr names the machine, and the host stays the name that a certificate must have', async () => {
  const { network } = await account();
  expect(await network.locate(parseUri('sips:bob@example.invalid:5071;maddr=[::1]'))).toEqual([
    { transport: 'tls', host: '::1', port: 5071, domain: 'example.invalid' },
  ]);
});

const options = (via) =>
  `OPTIONS sip:a SIP/2.0\r\nv: SIP/2.0/UDP ${via};branch=z9hG4bK1\r\nf: sip:b;tag=1\r\nt: sip:a\r\ni: c\r\nCSeq: 1 OPTIONS\r\n\r\n`;

// https://github.com/livekit/sip/issues/388
test('a peer behind a NAT that does not ask for rport still gets its response', async () => {
  const [{ port }, socket] = [await account(), await udpSocket()];
  socket.send(options('127.0.0.2:9'), port, HOST);
  expect(String((await once(socket, 'message'))[0])).toMatch(/^SIP\/2.0 200/);
});

test.each([
  [undefined, HOST, '127.0.0.2'],
  ['0.0.0.0', HOST, '127.0.0.3'],
  [undefined, '::1', '::1'],
])('listening on %s, a request from %s to %s is answered from there', async (localAddress, from, called) => {
  const { network, port } = await account();
  network.close();
  await new Promise(setImmediate);
  useWildcardSockets(bindWildcard);
  const { agent } = await account({ localAddress, localPort: port });
  agent.handle('OPTIONS', (ask) => ask.respond(200, { headers: { Contact: agent.contact(ask.flow) } }));
  const socket = await udpSocket(0, from);
  socket.send(options('h;rport'), port, called);
  const [response, source] = await once(socket, 'message');
  expect(source).toMatchObject({ address: called, port });
  expect(parseUri(/Contact: <(.*)>/.exec(response)[1]).host).toBe(called);
  await expect(account({ localAddress, localPort: port })).rejects.toThrow('another program has that port');
});

// Where requests go when a peer is behind a NAT, has several addresses, or redirects; and who gets a digest.
import { describe, expect, test } from 'vitest';
import { parseUri } from '../../../src/sip/message/uri.js';
import { IncomingSession } from '../../../src/sip/session/incoming-session.js';
import { OutgoingSession } from '../../../src/sip/session/outgoing-session.js';
import { Dialog } from '../../../src/sip/stack/dialog.js';
import { KeepAlive } from '../../../src/sip/stack/keep-alive.js';
import { Registration } from '../../../src/sip/stack/registration.js';
import { Simulation, eventsOf, labelledMedia } from '../../support/sip-simulation.js';

const [US, PEER, OTHER, THIRD, PRIVATE] = ['192.0.2.1', '192.0.2.2', '192.0.2.3', '192.0.2.4', '10.0.0.9'];
const CHALLENGE = 'Digest realm="r", nonce="n"';

function setUp(identity = {}, peerHost = PEER) {
  const world = new Simulation();
  const agent = world.agent(US, { logins: [{ user: 'alice', password: 'secret' }], ...identity });
  const peer = world.peer(peerHost);
  const reply = (method, status, headers?, by = peer) => (
    by.reply(by.last(method), status, headers),
    world.run()
  );
  const request = (method, related, headers?, by = peer) => (
    by.request(method, related, headers),
    world.run()
  );
  /** The host that each of our datagrams with this start went to. */
  const hostsOf = (start) =>
    world.sent.filter(({ from, text }) => from === US && text.startsWith(start)).map(({ to }) => to);
  return { world, agent, peer, reply, request, hostsOf };
}

async function dial(identity = {}, peerHost = PEER) {
  const context = setUp(identity, peerHost);
  const session = new OutgoingSession(context.agent, `sip:bob@${peerHost}`, labelledMedia());
  const events = eventsOf(session);
  const hangUp = () => (session.hangUp(), context.world.run());
  await context.world.run();
  return { ...context, session, events, hangUp };
}

async function answer(headers = {}, ackHeaders = {}) {
  const context = setUp();
  let session;
  context.agent.handle('INVITE', (invite) =>
    (session = new IncomingSession(context.agent, invite, labelledMedia())).accept(),
  );
  await context.request('INVITE', US, { body: 'theirs', ...headers });
  const dialog = context.peer.last(200);
  await context.request('ACK', dialog, ackHeaders);
  return { ...context, session, dialog, hangUp: () => (session.hangUp(), context.world.run()) };
}

describe('a peer behind a NAT', () => {
  const Contact = `<sip:bob@${PRIVATE}>`;

  // https://github.com/signalwire/freeswitch/issues/651
  test.each([
    [{ Contact, Via: `SIP/2.0/UDP ${PRIVATE};branch=z9hG4bKa;rport` }],
    [{ Contact }],
    [{ Contact: `<sip:bob@${OTHER}>`, Via: `SIP/2.0/UDP ${OTHER};branch=z9hG4bKa` }],
  ])('that calls with %j gets our re-INVITE, ACK and BYE', async (headers) => {
    const { world, session, peer, reply, hangUp, hostsOf } = await answer(headers);
    session.renegotiate();
    await world.run();
    await reply('INVITE', 200, { body: 'x', Contact: headers.Contact });
    await hangUp();
    expect(['INVITE', 'ACK', 'BYE'].flatMap(hostsOf)).toEqual([PEER, PEER, PEER]);
    expect(`<${peer.last('BYE').uri}>`).toBe(headers.Contact);
  });

  // https://github.com/drachtio/drachtio-server/issues/100
  test('that we call gets our PRACK, ACK and BYE', async () => {
    const { reply, hangUp, hostsOf } = await dial();
    await reply('INVITE', 180, { Contact, Require: '100rel', RSeq: 1 });
    await reply('PRACK', 200);
    await reply('INVITE', 200, { Contact, body: 'x' });
    await hangUp();
    expect(['PRACK', 'ACK', 'BYE'].flatMap(hostsOf)).toEqual([PEER, PEER, PEER]);
  });

  // https://github.com/OpenSIPS/opensips/issues/1566
  test('is still reached when only a later Contact is private', async () => {
    const { world, session, reply, hostsOf } = await answer();
    session.renegotiate();
    await world.run();
    await reply('INVITE', 200, { Contact, body: 'x' });
    expect(hostsOf('ACK')).toEqual([PEER]);
  });

  // https://github.com/drachtio/drachtio-srf/issues/193
  test('is followed to another network', async () => {
    const { world, request, dialog, hangUp, hostsOf } = await answer({ Contact });
    await request('UPDATE', dialog, { sequence: 2, Contact }, world.peer(OTHER));
    await hangUp();
    expect(hostsOf('BYE')).toEqual([OTHER]);
  });

  // https://github.com/kamailio/kamailio/issues/3586
  test('that is a proxy, and records its private address, gets the ACK with the route unchanged', async () => {
    const { peer, reply } = await dial();
    await reply('INVITE', 200, { body: 'x', 'Record-Route': `<sip:${PRIVATE};lr>` });
    expect(peer.last('ACK').headers.get('route')).toBe(`<sip:${PRIVATE};lr>`);
  });

  test('that names a wrong public address gets the second ACK and the second BYE', async () => {
    const { world, reply, hangUp, hostsOf, events } = await dial();
    for (let turn = 0; turn < 2; turn++) await reply('INVITE', 200, { body: 'x', Contact: `<sip:${OTHER}>` });
    await hangUp();
    await world.run(500);
    await reply('BYE', 200);
    expect([hostsOf('ACK'), hostsOf('BYE')]).toEqual(Array(2).fill([OTHER, OTHER, PEER]));
    expect(events.at(-1)).toBe('finished');
  });
});

describe('a proxy that records no route', () => {
  test('is passed by on the way to a caller', async () => {
    const Via = [`SIP/2.0/UDP ${PEER};branch=z9hG4bKa`, `SIP/2.0/UDP ${PRIVATE};branch=z9hG4bKb`];
    const { hangUp, hostsOf } = await answer({ Via, Contact: `<sip:${PRIVATE}>` });
    await hangUp();
    expect(hostsOf('BYE')).toEqual([PRIVATE]);
  });

  test('on a private network, and drops the ACK and refuses the BYE, does not cost the call', async () => {
    const { reply, hangUp, hostsOf } = await dial({}, '10.0.0.1');
    for (let turn = 0; turn < 2; turn++)
      await reply('INVITE', 200, { body: 'x', Contact: `<sip:${PRIVATE}>` });
    await hangUp();
    await reply('BYE', 404);
    expect([hostsOf('ACK').at(-1), hostsOf('BYE').at(-1)]).toEqual([PRIVATE, PRIVATE]);
  });
});

// https://github.com/sipsorcery-org/sipsorcery/issues/557
test.each([
  ['203.0.113.5', 2],
  [US, 0],
])('a call with no registration that is seen as from %s sends %i pings a minute', async (received, count) => {
  const { world, peer, reply, hangUp } = await dial();
  await reply('INVITE', 200, {
    body: 'x',
    Via: `${peer.last('INVITE').headers.get('via')};received=${received}`,
  });
  await world.run(60_000);
  await hangUp();
  await reply('BYE', 200);
  await world.run(60_000);
  expect(world.times('\r\n\r\n')).toHaveLength(count);
});

describe('a server with several addresses', () => {
  async function register(options = {}) {
    const registrar = parseUri('sip:example.org');
    const context = setUp({ proxy: registrar });
    context.world.names['example.org'] = [PEER, OTHER];
    new Registration(context.agent, { registrar, discoverBinding: true, keepAlive: 'off', ...options });
    await context.world.run();
    return context;
  }

  // https://github.com/asterisk/asterisk/issues/1927
  test('gets all requests at the one that holds our registration, until that goes silent', async () => {
    const { world, agent, reply, hostsOf } = await register();
    const other = world.peer(OTHER);
    await reply('REGISTER', 200, { Expires: 100, Contact: [] });
    world.names['example.org'] = [OTHER];
    const ask = () => (void Dialog.toward(agent, 'sip:bob@example.org').request('OPTIONS'), world.run());
    await ask();
    await reply('OPTIONS', 200);
    await world.run(83_000);
    await reply('REGISTER', 200, {}, other);
    world.names['example.org'] = [PEER, OTHER];
    await ask();
    expect([hostsOf('REGISTER')[1], ...hostsOf('OPTIONS')]).toEqual([PEER, PEER, OTHER]);
  });

  // https://github.com/drachtio/drachtio-srf/issues/22
  test.each(['Contact', 'Record-Route'])('that puts its name in the %s keeps the call', async (header) => {
    const { world, reply, hangUp, hostsOf } = await dial();
    world.names['example.org'] = [OTHER, PEER];
    await reply('INVITE', 200, { body: 'x', [header]: '<sip:example.org;lr>' });
    await hangUp();
    expect(['ACK', 'BYE'].flatMap(hostsOf)).toEqual([PEER, PEER]);
  });

  // https://github.com/pjsip/pjproject/issues/381
  test('is told of the new port when a keep-alive shows that our NAT has changed it', async () => {
    const { world, peer, reply } = await register({ keepAlive: 'options', keepAliveMs: 30_000 });
    await reply('REGISTER', 200);
    await world.run(30_000);
    await reply('OPTIONS', 200, {
      Via: `${peer.last('OPTIONS').headers.get('via')}=4001;received=203.0.113.5`,
    });
    expect(peer.last('REGISTER').headers.get('contact')).toBe('<sip:alice@203.0.113.5:4001>');
  });

  // https://github.com/pjsip/pjproject/issues/643
  test('is not given a private address that a router wrote into its response', async () => {
    const { peer, reply } = await register();
    await reply('REGISTER', 200, {
      Via: `${peer.last('REGISTER').headers.get('via')}=5060;received=${PRIVATE}`,
    });
    expect(peer.all('REGISTER')).toHaveLength(1);
  });
});

test.each([
  ['pongs', 'ping', []],
  ['only requests', 'ask', ['ask 30000', 'ask 55000']],
  ['nothing', '', ['ask 30000', 'drop 35000']],
])('a connection whose server answers %s', async (_, answered, expected) => {
  const world = new Simulation();
  const keepAlive = new KeepAlive(world);
  const seen = [];
  const act = (name) => () => {
    if (name !== 'ping') seen.push(`${name} ${world.nowMs}`);
    if (name === 'drop') keepAlive.stop();
    if (name === answered) world.after(5, () => (connection.receivedBytes += 2));
  };
  const connection = { receivedBytes: 0, drop: act('drop') };
  keepAlive.start({ connection, ping: act('ping') }, 25_000, act('ask'));
  await world.run(70_000);
  expect(seen).toEqual(expected);
});

describe('a redirection', () => {
  const Contact = `<tel:1>, <sip:c@${THIRD}>;q=0.1, <sip:dead@192.0.2.99>, <sip:b@${OTHER}>;q=0.5`;

  test('has its Contacts tried by q, past silence and refusal, each once', async () => {
    const { world, reply, hostsOf, events } = await dial();
    const [other, third] = [OTHER, THIRD].map((host) => world.peer(host));
    await reply('INVITE', 300, { Contact });
    await world.run(32_000);
    await reply('INVITE', 302, { Contact: `<sip:bob@${PEER}>` }, other);
    await reply('INVITE', 486, {}, third);
    expect([...new Set(hostsOf('INVITE'))]).toEqual([PEER, '192.0.2.99', OTHER, THIRD]);
    expect(events[0]).toBe('ended busy (486)');
  });

  test('ends at a 6xx', async () => {
    const { world, reply, hostsOf } = await dial();
    const other = world.peer(OTHER);
    await reply('INVITE', 302, { Contact: `<sip:${OTHER}>, <sip:${THIRD}>` });
    await reply('INVITE', 603, {}, other);
    expect(hostsOf('INVITE')).toEqual([PEER, OTHER]);
  });
});

describe('a digest', () => {
  const digestsTo = (world) =>
    world.sent.filter(({ text }) => text.includes('username=')).map(({ to }) => to);

  test('goes to the address that was called, and not to one that it redirects to', async () => {
    const { world, reply, events } = await dial();
    const other = world.peer(OTHER);
    await reply('INVITE', 401, { 'WWW-Authenticate': CHALLENGE });
    await reply('INVITE', 302, { Contact: `<sip:${OTHER}>` });
    await reply('INVITE', 401, { 'WWW-Authenticate': CHALLENGE }, other);
    expect(digestsTo(world)).toEqual([PEER]);
    expect(events[0]).toMatch(/^ended .*none was sent \(401/);
  });

  test.each([
    [[PEER], [PEER]],
    [['example.org'], []],
  ])('of an account at %j with no proxy goes to %j', async (loginHosts, hosts) => {
    const { world, reply } = await dial({ loginHosts });
    await reply('INVITE', 401, { 'WWW-Authenticate': CHALLENGE });
    expect(digestsTo(world)).toEqual(hosts);
  });

  test.each([
    [PEER, [PEER, PEER]],
    [OTHER, [PEER]],
  ])('is repeated in an ACK only to the server that asked, when the callee is at %s', async (host, hosts) => {
    const { world, reply } = await dial({ proxy: parseUri(`sip:${PEER}`) });
    await reply('INVITE', 407, { 'Proxy-Authenticate': CHALLENGE });
    await reply('INVITE', 200, { body: 'x', Contact: `<sip:${host}>` });
    expect(digestsTo(world)).toEqual(hosts);
  });
});

describe('sequence numbers that are off', () => {
  test.each([
    [2, 1],
    [0, 4],
  ])('an ACK with CSeq %i leaves %i copies of the 200', async (sequence, copies) => {
    const { world, peer } = await answer({}, { sequence });
    await world.run(4000);
    expect(peer.all(200)).toHaveLength(copies);
  });

  test('a CANCEL with the next CSeq is known by its branch', async () => {
    const { agent, peer, request } = setUp();
    agent.handle('INVITE', () => {});
    await request('INVITE', US, { branch: 'a' });
    await request('CANCEL', US, { branch: 'b', sequence: 2 });
    await request('CANCEL', US, { branch: 'a', sequence: 2 });
    expect(peer.inbox.map(({ status }) => status)).toEqual([481, 200, 487]);
  });

  test("a proxy's second try keeps the CSeq, and only a copy gets 482", async () => {
    const { agent, peer, request } = setUp();
    agent.handle('INVITE', (invite) => invite.respond(String(invite.request.body) === 'clear' ? 200 : 488));
    await request('INVITE', US, { branch: 'a', body: 'srtp' });
    await request('INVITE', US, { branch: 'b', body: 'srtp' });
    await request('INVITE', US, { branch: 'c', body: 'dtls' });
    await request('ACK', peer.last(488), { branch: 'c' });
    await request('INVITE', US, { branch: 'd', body: 'clear' });
    await request('ACK', peer.last(200));
    await request('INVITE', US, { branch: 'd', body: 'clear' });
    await request('INVITE', US, { branch: 'e', body: 'clear' });
    expect(peer.inbox.map(({ status }) => status)).toEqual([488, 482, 488, 200, 482]);
  });
});

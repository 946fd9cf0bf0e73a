// Whole calls between two hosts behind NATs, with coturn between them.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { coturn } from '../../support/coturn.js';
import { SERVER_HOST, twoHomes } from '../../support/namespaces.js';
import { until } from '../../support/process.js';
import { ourHandler, toneCall } from '../../support/tone-call.js';

const PACKET_MS = 20;

/** `relays` picks from what coturn offers; `filter` is what both routers do to traffic. */
async function callAcrossNats({ transport = 'ice', relays = () => [], filter = [], flags = [] } = {}) {
  const { internet, homes } = await twoHomes();
  const turn = await coturn(SERVER_HOST, { prefix: internet.prefix });
  await Promise.all(homes.map((home) => home.filter(...filter)));
  const call = await toneCall(
    homes.map(({ prefix }) => ourHandler(prefix, ['--codec=PCMU', ...flags])),
    {
      transport,
      servers: () => ({ stun: [turn.stun], relays: relays(turn) }),
      env: { NODE_EXTRA_CA_CERTS: turn.certificate },
    },
  );
  /** Hangs up, and returns each handler's report of its stream. */
  async function finish() {
    await call.caller.hangUp();
    const results = await Promise.all(call.sides.map((side) => side.result()));
    expect(results.flatMap(({ problems }) => problems)).toEqual([]);
    return results.map(({ streams }) => streams[0]);
  }
  return { ...call, homes, finish };
}

test.each(['ice', 'raw'])(
  '%s: audio flows on a server-reflexive pair, though a relay is at hand',
  async (transport) => {
    const { homes, finish } = await callAcrossNats({ transport, relays: (turn) => [turn.relay('udp')] });
    expect((await finish()).map(({ pair }) => pair)).toMatchObject(
      [0, 1].map((side) => ({
        local: { type: 'srflx', host: homes[side].publicHost },
        remote: { host: homes[1 - side].publicHost },
      })),
    );
  },
);

test.each([
  ['udp', 'udp dport 3478'],
  ['tcp', 'tcp dport 3478'],
  ['tls', 'tcp dport 5349'],
])('audio flows through a relay when only %s to the server gets out', async (protocol, allowed) => {
  const { finish } = await callAcrossNats({
    // Over TCP, the way that is tried first is blocked.
    relays: (turn) =>
      (protocol === 'tcp' ? ['udp', 'tcp'] : [protocol]).map((way) => turn.relay(way, { uniqueId: 'one' })),
    filter: [`ip daddr ${SERVER_HOST} ${allowed} accept`, 'iifname lan drop'],
  });
  const relay = { type: 'relay', host: SERVER_HOST };
  for (const { pair } of await finish()) expect(pair).toMatchObject({ local: relay, remote: relay });
});

test('a check that crosses the NATs with a wrong password gets no success', async () => {
  const { streamOf, homes, audioFlows, finish } = await callAcrossNats();
  const { candidates, credentials } = streamOf('bob').media.gathering;
  const { host, port } = candidates.find(({ type, component }) => type === 'srflx' && component === 1);
  // The callee's NAT forwards the port, so that it is the handler and not the NAT that refuses.
  await homes[1].forward(port);
  // Answers come in order: one to the wrong check would be ahead of the one to the right check.
  const prober = homes[0].node(`
    import { createSocket } from 'node:dgram';
    import { classes, Message, methods, parseMessage } from 'werift';
    const passwords = new Map();
    const socket = createSocket('udp4').once('message', (answer) => {
      const { transactionIdHex, messageClass } = parseMessage(answer);
      console.log(classes[messageClass], 'for', passwords.get(transactionIdHex));
      socket.close();
    });
    for (const password of ['wrong', '${credentials.password}']) {
      const check = new Message(methods.BINDING, classes.REQUEST)
        .setAttribute('USERNAME', '${credentials.username}:prober')
        .setAttribute('PRIORITY', 1)
        .addMessageIntegrity(Buffer.from(password))
        .addFingerprint();
      passwords.set(check.transactionIdHex, password);
      socket.send(check.bytes, ${port}, '${host}');
    }`);
  expect((await prober.prints(/.* for .*/))[0]).toBe(`RESPONSE for ${credentials.password}`);
  await audioFlows();
  await finish();
});

test('restarts from either side lose under 200 ms of audio', async () => {
  const { streamOf, audioFlows, finish, sides } = await callAcrossNats({ flags: ['--verbose'] });
  const ports = [];
  for (const account of ['alice', 'bob'])
    streamOf(account).on('selected', ({ local }) => local.component === 1 && ports.push(local.port));
  for (const [done, account] of ['alice', 'bob'].entries()) {
    streamOf(account).restartIce();
    await until('a new pair', () => ports.length > done);
    await audioFlows();
  }
  for (const { handler } of sides) expect(handler.stderr.match(/(stopped )?sending/g)).toEqual(['sending']);
  const streams = await finish();
  expect(streams.map(({ pair }) => pair.local.port)).toContain(ports.at(-1));
  for (const { received } of streams) expect(received.lost * PACKET_MS).toBeLessThan(200);
});

test('a call outlasts a cut of 5 s, and ends with a reason when the cut is for good', async () => {
  // The engine's own time limit is off, so that it is consent that runs out.
  const { homes, audioFlows, caller, sides } = await callAcrossNats({ flags: ['--media-timeout=0'] });
  await homes[0].filter('drop');
  await sleep(5000);
  expect(sides.map((side) => side.heard().at(-1))).toEqual([false, false]);
  await homes[0].filter();
  await audioFlows();

  await homes[0].filter('drop');
  expect(await caller.ended).toMatchObject({ reason: 'ConnectivityError' });
  const results = await Promise.all(sides.map((side) => side.result()));
  expect(results.flatMap(({ problems }) => problems).join()).toMatch(/consent|path to the far end is lost/);
});

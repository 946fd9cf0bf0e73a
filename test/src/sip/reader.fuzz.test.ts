import { expect, test, vi } from 'vitest';
import { Framer } from '../../../src/sip/message/framer.js';
import { Malformed } from '../../../src/sip/message/syntax.js';
import { IncomingSession } from '../../../src/sip/session/incoming-session.js';
import { log } from '../../../src/util/log.js';
import { fc } from '../../support/random.js';
import { labelledMedia, Simulation } from '../../support/sip-simulation.js';

const INVITE = [
  'INVITE sip:alice@example.org;transport=udp SIP/2.0',
  'Via: SIP/2.0/UDP [2001:db8::1]:5060;branch=z9hG4bK1;rport, SIP/2.0/TCP proxy',
  'Record-Route: <sip:proxy;lr>, <sip:strict>',
  'f: "B\\"ob" <sip:b%6Fb@example.org>;tag=1',
  'To: sip:alice@example.org',
  'i: call',
  'CSeq: 1 INVITE',
  'm: <sip:bob@192.0.2.2:5060?x=y>;expires=3',
  'Supported: timer',
  'Session-Expires: 100;refresher=uas',
  'c: multipart/mixed;boundary=b',
  '',
  '--b\r\nc: application/sdp\r\n\r\nv=0\r\n--b--',
].join('\r\n');

const piece = fc.oneof(
  fc.constantFrom(
    ...'\r\n\0"\\<>;,:@%= \t[]',
    '\r\n',
    '\r\n\r\n',
    '\r\n ',
    'l: 9',
    '99999999999',
    '-1',
    '__proto__',
  ),
  fc.string({ unit: 'binary', maxLength: 6 }),
);
const edit = fc.tuple(fc.nat(INVITE.length), fc.nat(12), piece);
const damaged = fc
  .array(edit, { minLength: 1, maxLength: 4 })
  .map((edits) =>
    edits.reduce((text, [at, cut, added]) => text.slice(0, at) + added + text.slice(at + cut), INVITE),
  )
  .map((text) => Buffer.from(text));

function callee() {
  const world = new Simulation();
  const agent = world.agent('192.0.2.1');
  agent.handle('INVITE', (invite) => {
    if (!IncomingSession.refuses(invite)) new IncomingSession(agent, invite, labelledMedia()).accept();
  });
  return {
    world,
    receive: (bytes) => agent.transactions.receive(bytes, world.flow('192.0.2.1', '192.0.2.2')),
  };
}

test('a damaged INVITE causes no internal error, and leaves nothing behind', async () => {
  const warn = vi.spyOn(log.sip, 'warn');
  await fc.assert(
    fc.asyncProperty(damaged, async (bytes) => {
      const { world, receive } = callee();
      receive(bytes);
      await world.run(100_000);
      expect(warn).not.toHaveBeenCalled();
      expect(world.pendingTimers).toBe(0);
    }),
  );
});

test('the framer takes damaged bytes, or calls them malformed', () => {
  fc.assert(
    fc.property(fc.array(damaged, { maxLength: 3 }), (chunks) => {
      const framer = new Framer();
      try {
        const framed = chunks.flatMap((chunk) => [...framer.push(chunk)]).filter((item) => item !== 'ping');
        expect(Buffer.concat(framed).length).toBeLessThanOrEqual(Buffer.concat(chunks).length);
      } catch (error) {
        expect(error).toBeInstanceOf(Malformed);
      }
    }),
  );
});

test('no run of one character, anywhere in a message of the largest size, makes reading slow', () => {
  const spots = [...INVITE.matchAll(/[ ;:<@\n]/g)].map(({ index }) => index + 1);
  let slowestMs = 0;
  for (const run of [' ', '\t', '"', '\\', '<', ';', ',', ':', '%', '1', '\n ']) {
    for (const at of spots) {
      const bytes = Buffer.from(INVITE.slice(0, at) + run.repeat(30_000 / run.length) + INVITE.slice(at));
      const before = process.cpuUsage();
      callee().receive(bytes);
      slowestMs = Math.max(slowestMs, process.cpuUsage(before).user / 1000);
    }
  }
  // Work that grew with the square of the length would take over a second.
  expect(slowestMs).toBeLessThan(500);
});

import { describe, expect, test, vi } from 'vitest';
import { IncomingSession } from '../../../src/sip/session/incoming-session.js';
import { OutgoingSession } from '../../../src/sip/session/outgoing-session.js';
import { fc } from '../../support/random.js';
import { Simulation, eventsOf, labelledMedia } from '../../support/sip-simulation.js';

const [US, PEER, OTHER] = ['192.0.2.1', '192.0.2.2', '192.0.2.3'];
const CHALLENGE = 'Digest realm="r", nonce="n"';

function setUp() {
  const world = new Simulation();
  const agent = world.agent(US, { logins: [{ user: 'alice', password: 'secret' }] });
  const peer = world.peer(PEER);
  const reply = (method, status, headers?) => (peer.reply(peer.last(method), status, headers), world.run());
  const request = (method, related, headers?) => (peer.request(method, related, headers), world.run());
  return { world, agent, peer, reply, request, media: labelledMedia() };
}

async function dial() {
  const context = setUp();
  const session = new OutgoingSession(context.agent, `sip:bob@${PEER}`, context.media);
  const events = eventsOf(session);
  await context.world.run();
  return { ...context, session, events, invite: context.peer.last('INVITE') };
}

async function ring(headers = { body: 'theirs' }) {
  const context = setUp();
  context.agent.handle('INVITE', (invite) => {
    if (IncomingSession.refuses(invite)) return;
    context.session = new IncomingSession(context.agent, invite, context.media);
    context.events = eventsOf(context.session);
    context.session.alert(180);
  });
  await context.request('INVITE', US, { branch: 'invite', ...headers });
  return context;
}

/** An answered call, with a message that the peer can relate its requests to. */
const established = {
  async outgoing(headers = {}) {
    const call = await dial();
    await call.reply('INVITE', 200, { body: 'theirs', ...headers });
    call.events.length = call.media.told.length = 0;
    return { ...call, dialog: call.invite };
  },
  async incoming(headers = {}) {
    const call = await ring({ body: 'theirs', ...headers });
    call.session.accept();
    await call.world.run();
    await call.request('ACK', call.peer.last(200));
    call.media.told.length = 0;
    return { ...call, dialog: call.peer.last(200) };
  },
};

describe('a call that we place', () => {
  test('follows early media to a second address, and the 200 need not repeat it', async () => {
    const { reply, media, events } = await dial();
    for (const body of ['first', 'second']) await reply('INVITE', 183, { body });
    await reply('INVITE', 200);
    expect(media.told).toEqual(['early first from 1 peer', 'early second from 1 peer', 'kept 1 peer']);
    expect(events.slice(-2)).toEqual(['progress 183', 'answered']);
  });

  test('takes the fork that answers first, and hangs up on a second', async () => {
    const { reply, peer, media, events } = await dial();
    await reply('INVITE', 183, { tag: 'a', body: 'a' });
    await reply('INVITE', 183, { tag: 'b', body: 'b' });
    await reply('INVITE', 200, { tag: 'a' });
    await reply('INVITE', 200, { tag: 'b', body: 'b' });
    await reply('BYE', 200);
    const tags = (method) => peer.all(method).map(({ to }) => to.parameters.get('tag'));
    expect(media.told).toEqual(['early a from 1 a', 'early b from 1 b', 'kept 1 a']);
    expect([tags('ACK'), tags('BYE')]).toEqual([['a', 'b'], ['b']]);
    expect(events.at(-1)).toBe('answered');
  });

  test.each([
    [`<sip:far;lr>, <sip:${OTHER};lr>`, `sip:bob@${PEER}`, [`<sip:${OTHER};lr>`, '<sip:far;lr>']],
    [`<sip:${OTHER}>`, `sip:${OTHER}`, [`<sip:bob@${PEER}>`]],
  ])('sends the ACK by the route set %s, and again when the 200 repeats', async (recorded, uri, routes) => {
    const { world, reply, events } = await dial();
    const proxy = world.peer(OTHER);
    await reply('INVITE', 407, { 'Proxy-Authenticate': CHALLENGE });
    for (let turn = 0; turn < 2; turn++) await reply('INVITE', 200, { body: 'x', 'Record-Route': recorded });
    const [first, second] = proxy.all('ACK');
    expect(first).toMatchObject({ uri, sequence: 2, text: second.text });
    expect(first.headers.list('route')).toEqual(routes);
    expect(first.headers.get('proxy-authorization')).toBeUndefined();
    expect(events).toEqual(['answered']);
  });

  test('sends CANCEL only after a provisional response', async () => {
    const { world, session, reply, peer, invite, events } = await dial();
    session.hangUp();
    await world.run();
    expect(peer.all('CANCEL')).toEqual([]);
    await reply('INVITE', 100);
    await reply('CANCEL', 200);
    await reply('INVITE', 487);
    expect([peer.last('CANCEL').via.branch, peer.last('ACK').via.branch]).toEqual(
      Array(2).fill(invite.via.branch),
    );
    expect(events).toEqual(['finished']);
  });

  test('answers a 200 that crosses its CANCEL with ACK and BYE', async () => {
    const { session, reply, peer, events } = await dial();
    await reply('INVITE', 180);
    session.hangUp();
    await reply('INVITE', 200, { body: 'x' });
    await reply('BYE', 200);
    expect(peer.inbox.map(({ method }) => method)).toEqual(['INVITE', 'CANCEL', 'ACK', 'BYE']);
    expect(events).toEqual(['progress 180', 'finished']);
  });

  test('sends one PRACK for each reliable response, in order, and takes an early UPDATE', async () => {
    const { reply, request, peer, invite, media } = await dial();
    for (const RSeq of [7, 7, 9, 8]) await reply('INVITE', 183, { Require: '100rel', RSeq, body: `${RSeq}` });
    await request('UPDATE', invite, { body: 'moved' });
    await reply('INVITE', 200);
    expect(peer.all('PRACK').map(({ headers }) => headers.get('rack'))).toEqual(['7 1 INVITE', '8 1 INVITE']);
    expect(media.told).toEqual(['early 7 from 1 peer', 'early 8 from 1 peer', 'offer moved', 'kept 1 peer']);
  });

  test('starts a fork afresh when the INVITE is sent again, although its tag is the same', async () => {
    const { world, session, reply, peer } = await dial();
    await reply('INVITE', 180, { Require: '100rel', RSeq: 7 });
    await reply('PRACK', 200);
    await reply('INVITE', 401, { 'WWW-Authenticate': CHALLENGE });
    await reply('INVITE', 180, { Require: '100rel', RSeq: 1 });
    expect(peer.last('PRACK')).toMatchObject({
      sequence: 3,
      text: expect.stringContaining('RAck: 1 2 INVITE'),
    });
    await reply('PRACK', 200);
    await reply('INVITE', 200, { body: 'x' });
    session.hangUp();
    await world.run();
    expect(peer.last('BYE').sequence).toBe(4);
  });

  test('tries again after 422 and after a redirection', async () => {
    const { world, reply } = await dial();
    const other = world.peer(OTHER);
    await reply('INVITE', 422, { 'Min-SE': 3600 });
    await reply('INVITE', 302, { Contact: `<sip:carol@${OTHER}?Subject=x>` });
    expect(other.last('INVITE')).toMatchObject({ uri: `sip:carol@${OTHER}`, sequence: 3 });
    expect(other.last('INVITE').headers.get('session-expires')).toBe('3600');
  });

  test.each([
    [486, {}, 'ended busy (486)'],
    [200, {}, 'ended the far end sent no SDP answer'],
    [200, { body: 'unusable' }, 'ended no codec in common'],
  ])('ends on %i %j', async (status, headers, event) => {
    const { reply, peer, events } = await dial();
    await reply('INVITE', status, headers);
    expect(events[0]).toBe(event);
    expect(peer.inbox.slice(1).map(({ method }) => method)).toEqual(
      status === 200 ? ['ACK', 'BYE'] : ['ACK'],
    );
  });
});

describe('a call that we are offered', () => {
  test('with no SDP gets our offer in the 200, and answers in the ACK', async () => {
    const { world, session, peer, request, media } = await ring({});
    session.accept();
    await world.run();
    await request('ACK', peer.last(200), { body: 'late' });
    expect([String(peer.last(200).body), ...media.told]).toEqual(['ours-offer-1', 'answer late']);
  });

  test('repeats the 200, and hangs up when no ACK comes', async () => {
    const { world, session, peer, events } = await ring();
    session.accept();
    await world.run(32_100);
    expect(peer.all(200)).toHaveLength(11);
    expect(peer.all('BYE')).toHaveLength(1);
    expect(events).toEqual(['ended the far end did not confirm our answer in 32 s']);
  });

  test('holds its BYE back until the ACK, and a late CANCEL changes nothing', async () => {
    const { world, session, peer, request } = await ring();
    session.accept();
    await world.run();
    const accepted = peer.last(200);
    await request('CANCEL', US, { branch: 'invite' });
    session.hangUp();
    await world.run(1000);
    expect([...peer.all('BYE'), ...peer.all(487)]).toEqual([]);
    await request('ACK', accepted);
    expect(peer.all('BYE')).toHaveLength(1);
  });

  test.each(['CANCEL', 'BYE'])('is withdrawn by %s', async (method) => {
    const { peer, request, events } = await ring();
    await request(
      method,
      method === 'BYE' ? peer.last(180) : US,
      method === 'BYE' ? { sequence: 2 } : { branch: 'invite' },
    );
    expect(peer.inbox.map(({ status }) => status)).toEqual([100, 180, 200, 487]);
    expect(events).toEqual(['ended', 'finished']);
  });

  test('that requires PRACK gets a repeated 180, and the 200 only after the PRACK', async () => {
    const { world, session, peer, request, media } = await ring({ Require: '100rel' });
    session.accept();
    await world.run(2000);
    expect([peer.all(180).length, peer.all(200).length, String(peer.last(180).body)]).toEqual([
      3,
      0,
      'ours-offer-1',
    ]);
    await request('PRACK', peer.last(180), { sequence: 2, RAck: '0 1 INVITE' });
    const RAck = `${peer.last(180).headers.get('rseq')} 1 INVITE`;
    await request('PRACK', peer.last(180), { sequence: 3, RAck, body: 'late' });
    expect(peer.inbox.slice(-3).map(({ status, method }) => `${status} ${method}`)).toEqual([
      '481 PRACK',
      '200 PRACK',
      '200 INVITE',
    ]);
    expect(media.told).toEqual(['answer late']);
  });

  test('rings for five minutes at most, and reminds the caller each minute', async () => {
    const { world, peer, events } = await ring();
    await world.run(300_000);
    expect(peer.all(180)).toHaveLength(5);
    expect(peer.all(480)).toHaveLength(1);
    expect(events).toContain('ended not answered in 300 s');
  });

  test.each([
    [{ 'Session-Expires': 30, Supported: 'timer' }, 422],
    [{ 'Content-Type': 'text/plain' }, 415],
    [{ Contact: [] }, 400],
  ])('with %j gets %i', async (headers, status) => {
    const { peer } = await ring({ body: 'x', ...headers });
    expect(peer.inbox.map((response) => response.status)).toEqual([status]);
  });

  test('gives no digest to a stranger who challenges our BYE', async () => {
    const { world, session, peer, reply } = await established.incoming();
    session.hangUp();
    await world.run();
    await reply('BYE', 407, { 'Proxy-Authenticate': CHALLENGE });
    expect(peer.all('BYE')).toHaveLength(1);
  });
});

describe.each(['outgoing', 'incoming'])('an %s call that has been answered', (kind) => {
  test('takes a re-INVITE and an UPDATE, refuses a bad one, and follows the new Contact', async () => {
    const { world, session, peer, request, dialog, media, events } = await established[kind]();
    const moved = world.peer(OTHER);
    await request('INVITE', dialog, { sequence: 2, body: 'second' });
    await request('ACK', dialog, { sequence: 2 });
    await request('UPDATE', dialog, { sequence: 3, body: 'unusable' });
    await request('UPDATE', dialog, { sequence: 5, body: 'third', Contact: `<sip:${OTHER}>` });
    await request('UPDATE', dialog, { sequence: 4, body: 'overtaken' });
    expect(peer.inbox.slice(-4).map(({ status }) => status)).toEqual([200, 488, 200, 500]);
    expect([media.told, events]).toEqual([['offer second', 'offer third'], []]);
    session.hangUp();
    await world.run();
    expect(moved.all('BYE')).toHaveLength(1);
  });

  test('refuses a re-INVITE whose body it cannot read, unless that is optional', async () => {
    const { peer, request, dialog } = await established[kind]();
    const isup = { body: 'x', 'Content-Type': 'application/isup' };
    await request('INVITE', dialog, { sequence: 2, ...isup });
    expect(peer.inbox.at(-1).status).toBe(415);
    await request('INVITE', dialog, {
      sequence: 3,
      ...isup,
      'Content-Disposition': 'signal;handling=optional',
    });
    expect(peer.inbox.at(-1).status).toBe(200);
  });

  test('meets glare with 491, and tries again in its own window', async () => {
    const { world, session, peer, reply, request, dialog, media } = await established[kind]();
    session.renegotiate();
    await request('INVITE', dialog, { sequence: 2, body: 'crossing' });
    await request('ACK', dialog, { sequence: 2 });
    const refused = peer.last('INVITE');
    const refusedAtMs = world.nowMs;
    await reply('INVITE', 491);
    while (peer.last('INVITE') === refused) await world.run(10);
    const [soonestMs, latestMs] = kind === 'outgoing' ? [2100, 4050] : [0, 2050];
    expect(world.nowMs - refusedAtMs).toSatisfy((waitedMs) => waitedMs >= soonestMs && waitedMs <= latestMs);
    await reply('INVITE', 200, { body: 'agreed' });
    expect([peer.all(491).length, media.told]).toEqual([1, ['answer agreed']]);
  });

  test.each([
    [488, ['withdrawn'], []],
    [481, [], ['ended the far end is no longer in the call (481)']],
  ])('has its re-INVITE refused with %i', async (status, told, ended) => {
    const { world, session, reply, media, events } = await established[kind]();
    session.renegotiate();
    await world.run();
    await reply('INVITE', status);
    expect([media.told, events]).toEqual([told, ended]);
  });

  test.each([
    ['UPDATE', 'INVITE, UPDATE'],
    ['INVITE', 'INVITE'],
  ])('refreshes the session by %s at half time', async (method, Allow) => {
    const us = kind === 'outgoing' ? 'uac' : 'uas';
    const timer = { Allow, Supported: 'timer', 'Session-Expires': `100;refresher=${us}` };
    const { world, peer, reply, events } = await established[kind](timer);
    for (let turn = 0; turn < 3; turn++) {
      peer.inbox.length = 0;
      await world.run(49_000);
      expect(peer.inbox).toEqual([]);
      await world.run(1100);
      expect(peer.last(method).headers.get('session-expires')).toBe('100;refresher=uac');
      await reply(method, 200, {
        'Session-Expires': '100;refresher=uac',
        body: method === 'INVITE' ? 'x' : '',
      });
    }
    expect(events).toEqual([]);
  });

  test('ends when its re-INVITE is never answered', async () => {
    const { world, session, reply, events } = await established[kind]();
    session.renegotiate();
    await world.run();
    await reply('INVITE', 100);
    await world.run(180_000);
    expect(events).toEqual([`ended no reply from ${PEER}:5060 in 180 s`]);
  });

  test('ends when the far end stops refreshing', async () => {
    const them = kind === 'outgoing' ? 'uas' : 'uac';
    const timer = { Supported: 'timer', 'Session-Expires': `100;refresher=${them}` };
    const { world, peer, request, dialog, events } = await established[kind](timer);
    await world.run(50_000);
    await request('UPDATE', dialog, { sequence: 2, Supported: 'timer', 'Session-Expires': 100 });
    await world.run(67_000);
    expect(events).toEqual([]);
    await world.run(1100);
    expect([events, peer.all('BYE').length]).toEqual([
      ['ended the far end stopped refreshing the session'],
      1,
    ]);
  });

  test('takes digits by INFO, and then a BYE', async () => {
    const { peer, request, dialog, events } = await established[kind]();
    const bodies = {
      'Signal=5\r\nDuration=160': 'dtmf-relay',
      'signal = 11': 'dtmf-relay',
      '*': 'dtmf',
      x: 'xml',
    };
    let sequence = 2;
    for (const [body, type] of Object.entries(bodies))
      await request('INFO', dialog, { sequence: sequence++, body, 'Content-Type': `application/${type}` });
    await request('BYE', dialog, { sequence: sequence++ });
    await request('INFO', dialog, { sequence });
    expect(events).toEqual(['digit 5', 'digit #', 'digit *', 'ended', 'finished']);
    expect(peer.inbox.slice(-3).map(({ status }) => status)).toEqual([415, 200, 481]);
  });
});

test('on a lossy network both ends finish once and leave no timer, whatever they do and when', async () => {
  const step = fc.tuple(
    fc.constantFrom('caller', 'callee'),
    fc.constantFrom('accept', 'accept', 'renegotiate', 'renegotiate', 'renegotiate', 'hangUp'),
    fc.constantFrom(0, 3, 12, 600, 5000),
  );
  await fc.assert(
    fc.asyncProperty(fc.nat(), fc.array(step, { maxLength: 10 }), async (seed, steps) => {
      const world = new Simulation({ seed, loss: 0.1, jitterMs: 40 });
      vi.spyOn(Math, 'random').mockImplementation(world.random);
      const [ours, theirs] = [US, PEER].map((host) => world.agent(host));
      const ends = { caller: new OutgoingSession(ours, `sip:${PEER}`, labelledMedia()) };
      const logs = [eventsOf(ends.caller)];
      theirs.handle('INVITE', (invite) => {
        ends.callee = new IncomingSession(theirs, invite, labelledMedia());
        logs.push(eventsOf(ends.callee));
        ends.callee.alert(180);
      });
      for (const [end, action, waitMs] of steps) {
        await world.run(waitMs);
        ends[end]?.[action]?.();
      }
      await world.run(20_000);
      ends.caller.hangUp();
      await world.run(200_000);
      for (const events of logs) expect(events.filter((event) => event === 'finished')).toHaveLength(1);
      expect(logs.flat().join()).not.toMatch(/no reply|did not confirm|no SDP/);
      expect(world.pendingTimers).toBe(0);
    }),
  );
});

import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { MAX_TRANSACTIONS } from '../../../src/sip/limits.js';
import { parseUri } from '../../../src/sip/message/uri.js';
import { realClock } from '../../../src/sip/network/real-clock.js';
import { Dialog } from '../../../src/sip/stack/dialog.js';
import { Registration } from '../../../src/sip/stack/registration.js';
import { log } from '../../../src/util/log.js';
import { Simulation } from '../../support/sip-simulation.js';

const [US, PEER, OTHER] = ['192.0.2.1', '192.0.2.2', '192.0.2.3'];
const LOGINS = [{ user: 'alice', password: 'secret' }];
const challenge = (nonce, more = '', realm = 'r') =>
  `Digest realm="${realm}", nonce="${nonce}", qop="auth"${more}`;

function setUp(identity = {}) {
  const world = new Simulation();
  const agent = world.agent(US, { logins: LOGINS, ...identity });
  const peer = world.peer(PEER);
  const ask = (method, uri = `sip:bob@${PEER}`) =>
    Dialog.toward(agent, uri)
      .request(method)
      .then(
        ({ status }) => status,
        ({ message }) => message,
      );
  /** Lets the next request arrive, and answers it. */
  const answer = async (method, status, headers?) => {
    await world.run();
    peer.reply(peer.last(method), status, headers);
    await world.run();
  };
  return { world, agent, peer, ask, answer };
}

describe('requests that we send', () => {
  test.each([
    ['INVITE', [0, 500, 1500, 3500, 7500, 15_500, 31_500]],
    ['OPTIONS', [0, 500, 1500, 3500, 7500, 11_500, 15_500, 19_500, 23_500, 27_500, 31_500]],
  ])('%s repeats by the timers of RFC 3261, and fails in 32 s', async (method, times) => {
    const { world, ask } = setUp();
    const outcome = ask(method);
    await world.run(32_000);
    expect(world.times(method)).toEqual(times);
    expect(await outcome).toBe(`no reply from ${PEER}:5060 in 32 s`);
    expect(world.pendingTimers).toBe(0);
  });

  test('the next server is tried after a silence or a 503', async () => {
    const { world, ask, answer } = setUp();
    const other = world.peer(OTHER);
    world.names['example.org'] = ['192.0.2.99', PEER, OTHER];
    const outcome = ask('OPTIONS', 'sip:example.org');
    await world.run(32_000);
    await answer('OPTIONS', 503);
    other.reply(other.last('OPTIONS'), 200);
    await world.run();
    expect(await outcome).toBe(200);
  });

  test.each([
    [false, undefined],
    [true, `<sip:${PEER};lr>`],
  ])('an outbound proxy takes them (loose routing: %s)', async (looseRouting, route) => {
    const { world, peer, ask } = setUp({ proxy: parseUri(`sip:${PEER}`), looseRouting });
    void ask('OPTIONS', 'sip:bob@example.org');
    await world.run();
    expect(peer.last('OPTIONS').uri).toBe('sip:bob@example.org');
    expect(peer.last('OPTIONS').headers.get('route')).toBe(route);
  });
});

describe('a request for a sips: address', () => {
  test('has a sips: Contact, also from a sip: account', async () => {
    const { world, peer, ask } = setUp();
    void ask('INVITE', `sips:bob@${PEER}`);
    await world.run();
    expect(peer.last('INVITE').headers.get('contact')).toMatch(/^<sips:alice@/);
  });

  test('needs TLS to the proxy, and after a redirection too', async () => {
    for (const proxy of [parseUri(`sip:${PEER}`), undefined]) {
      const { world, agent, peer } = setUp({ proxy });
      const locate = vi.spyOn(agent.network, 'locate');
      const dialog = Dialog.toward(agent, `sips:bob@${PEER}`);
      const redirection = dialog.request('OPTIONS');
      await world.run();
      peer.reply(peer.last('OPTIONS'), 302, { Contact: `<sip:carol@${OTHER}>` });
      await world.run();
      expect(dialog.redirect(await redirection)).toBe(true);
      void dialog.request('OPTIONS');
      await world.run();
      expect(locate.mock.calls.map(([uri]) => uri.scheme)).toEqual(['sips', 'sips']);
    }
  });
});

describe('past the limit of transactions', () => {
  test('refused INVITEs that were never acknowledged make room', () => {
    const { world, agent } = setUp();
    const peer = world.peer(OTHER);
    peer.send = (text) => agent.transactions.receive(Buffer.from(text), world.flow(US, OTHER));
    agent.handle('INVITE', (invite) => invite.respond(486));
    for (let sequence = 0; sequence < MAX_TRANSACTIONS; sequence++) peer.request('INVITE', US, { sequence });
    peer.request('OPTIONS', US);
    expect(world.sent.at(-1).text).toMatch(/^SIP\/2.0 200/);
  });

  test('our own answered INVITEs make room, and open ones do not', () => {
    const { world, agent, peer } = setUp();
    const start = (branch) => {
      const envelope = {
        Via: `SIP/2.0/UDP ${US};branch=${branch}`,
        From: 'sip:a',
        To: 'sip:b',
        'Call-ID': 'c',
      };
      const draft = { method: 'INVITE', uri: 'sip:b', sequence: 1, branch, envelope };
      agent.transactions.start(draft, world.flow(US, PEER), { response() {} });
    };
    for (let branch = 0; branch < MAX_TRANSACTIONS; branch++) start(branch);
    expect(() => start('refused')).toThrow('requests are open');
    peer.send = (text) => agent.transactions.receive(Buffer.from(text), world.flow(US, PEER));
    peer.receive(Buffer.from(world.sent[5].text), US);
    peer.reply(peer.last('INVITE'), 486);
    start('taken');
    expect(world.sent.at(-1).text).toContain('branch=taken');
  });
});

test('a wait of more than 24 days, which a peer can ask for, does not end at once', () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const action = vi.fn();
  realClock.after(2 ** 32 * 1000, action);
  vi.advanceTimersByTime(86_400_000);
  expect(action).not.toHaveBeenCalled();
});

describe('challenges', () => {
  const offered = [challenge('m'), 'Basic realm="r"', challenge('s', ', algorithm=SHA-256')];

  test.each([[offered], [offered.toReversed()]])('the strongest is answered, in any order', async (list) => {
    const { peer, ask, answer } = setUp();
    void ask('OPTIONS');
    await answer('OPTIONS', 401, { 'WWW-Authenticate': list });
    expect(peer.last('OPTIONS').headers.all('authorization')).toEqual([
      expect.stringMatching(/nonce="s".*SHA-256/),
    ]);
    expect(peer.last('OPTIONS').sequence).toBe(2);
  });

  test("a proxy's answer is kept while the server's is added", async () => {
    const { peer, ask, answer } = setUp();
    void ask('OPTIONS');
    await answer('OPTIONS', 407, { 'Proxy-Authenticate': challenge('p', '', 'proxy') });
    await answer('OPTIONS', 401, { 'WWW-Authenticate': challenge('w') });
    expect(peer.last('OPTIONS').headers.get('proxy-authorization')).toMatch(/nonce="p".*nc=00000002/);
    expect(peer.last('OPTIONS').headers.get('authorization')).toMatch(/nonce="w".*nc=00000001/);
  });

  test('a stale nonce is replaced; a refusal moves to the next login, and then ends it', async () => {
    const { peer, ask, answer } = setUp({ logins: [...LOGINS, { user: 'extra', password: 'other' }] });
    const outcome = ask('OPTIONS');
    for (const next of [challenge('1'), challenge('2', ', stale=TRUE'), challenge('3'), challenge('4')])
      await answer('OPTIONS', 401, { 'WWW-Authenticate': next });
    const tried = peer
      .all('OPTIONS')
      .map(({ text }) => /username="(\w+)".* nonce="(\d)"/.exec(text)?.slice(1).join());
    expect(tried).toEqual([undefined, 'alice,1', 'alice,2', 'extra,3']);
    expect(await outcome).toBe(401);
  });

  test('a server that always says stale is not followed for ever', async () => {
    const { peer, ask, answer } = setUp();
    const outcome = ask('OPTIONS');
    for (let turn = 0; turn < 9; turn++)
      await answer('OPTIONS', 401, { 'WWW-Authenticate': challenge(turn, ', stale=true') });
    expect(await outcome).toBe(401);
    expect(peer.all('OPTIONS')).toHaveLength(6);
  });
});

describe('requests that we get', () => {
  test.each([
    ['OPTIONS', {}, 200],
    ['MESSAGE', {}, 405],
    ['FROBNICATE', {}, 501],
    ['FROBNICATE', { To: '<sip:alice@example.org>;tag=any' }, 501],
    ['BYE', {}, 481],
    ['CANCEL', {}, 481],
    ['OPTIONS', { To: '<sip:alice@example.org>;tag=gone' }, 481],
    ['OPTIONS', { Require: 'timer, magic' }, 420],
  ])('%s %j gets %i', async (method, headers, status) => {
    const { world, peer } = setUp();
    peer.request(method, US, headers);
    await world.run();
    expect(peer.inbox.map((response) => response.status)).toEqual([status]);
  });

  test('a malformed one gets 400 with the cause, or nothing if it has no Via', async () => {
    const { world, agent } = setUp();
    const flow = world.flow(US, OTHER);
    agent.transactions.receive(Buffer.from('OPTIONS sip:a SIP/2.0\r\nCSeq: x\r\n\r\n'), flow);
    agent.transactions.receive(
      Buffer.from('OPTIONS sip:a SIP/2.0\r\nv: SIP/2.0/UDP h\r\nCSeq: x\r\n\r\n'),
      flow,
    );
    expect(world.sent.map(({ text }) => text)).toEqual([expect.stringMatching(/^SIP\/2.0 400.*"bad CSeq"/s)]);
  });

  test('a repeat gets the same response, and a copy by another path 482', async () => {
    const { world, peer } = setUp();
    for (const branch of ['a', 'a', 'b']) peer.request('OPTIONS', US, { branch });
    await world.run();
    expect(peer.inbox.map(({ status }) => status)).toEqual([200, 200, 482]);
    expect(peer.inbox[0].text).toBe(peer.inbox[1].text);
  });

  test('past the limit, finished transactions make room and open ones do not', () => {
    const { world, agent } = setUp();
    const open = [];
    agent.handle('MESSAGE', (transaction) => open.push(transaction));
    const peer = world.peer(OTHER);
    peer.send = (text) => agent.transactions.receive(Buffer.from(text), world.flow(US, OTHER));
    for (let sequence = 0; sequence <= MAX_TRANSACTIONS; sequence++)
      peer.request('MESSAGE', US, { sequence });
    open[5].respond(202);
    peer.request('OPTIONS', US);
    expect(world.sent.map(({ text }) => text.slice(8, 11))).toEqual(['503', '202', '200']);
  });
});

describe('registration', () => {
  function register(options = {}) {
    const context = setUp();
    const registration = new Registration(context.agent, {
      registrar: parseUri(`sip:${PEER}`),
      discoverBinding: true,
      keepAlive: 'off',
      keepAliveMs: 30_000,
      ...options,
    });
    const events = [];
    registration.on('registered', () => events.push('registered'));
    registration.on('failed', ({ message }) => events.push(message));
    return { ...context, registration, events };
  }

  test('is refreshed in the time that our own Contact was granted, and removed at the end', async () => {
    const { world, peer, answer, registration, events } = register();
    await answer('REGISTER', 200, {
      Contact: `<sip:alice@${OTHER}>;expires=7, <sip:alice@${US}>;expires=100`,
    });
    await world.run(51_000);
    expect(Math.round(world.times('REGISTER')[1] / 1000)).toBe(50);
    await answer('REGISTER', 200);
    void registration.stop();
    await answer('REGISTER', 200);
    expect(peer.last('REGISTER').headers.get('expires')).toBe('0');
    expect(new Set(peer.inbox.map(({ callId }) => callId)).size).toBe(1);
    expect(events).toEqual(['registered', 'registered']);
    expect(world.pendingTimers).toBe(0);
  });

  test('a refresh that fails backs off, up to five minutes; a refusal ends it', async () => {
    const { world, peer, answer, events } = register();
    const warn = vi.spyOn(log.sip, 'warn').mockImplementation(() => {});
    await answer('REGISTER', 200, { Contact: [], Expires: 10 });
    await world.run(3_000_000);
    const starts = [...new Map(peer.inbox.map(({ sequence, text }) => [sequence, text])).values()].map(
      (text) => world.times(text)[0],
    );
    const waits = starts.slice(2).map((atMs, index) => atMs - starts[index + 1] - 32_000);
    waits.forEach((waitMs, index) => {
      const ceilingMs = Math.min(2000 * 2 ** index, 300_000);
      expect(waitMs).toBeGreaterThanOrEqual(ceilingMs / 2);
      expect(waitMs).toBeLessThanOrEqual(ceilingMs);
    });
    expect(waits.length).toBeGreaterThan(10);
    expect(warn).toHaveBeenCalledWith(expect.stringContaining('trying again'));
    while (events.length < 2) await answer('REGISTER', 403);
    expect(events).toEqual(['registered', 'forbidden (403)']);
  });

  test('423 lengthens it', async () => {
    const { peer, answer } = register();
    await answer('REGISTER', 423, { 'Min-Expires': 7200 });
    expect(peer.last('REGISTER').headers.get('expires')).toBe('7200');
  });

  test('behind a NAT, the public address replaces the private one', async () => {
    const { world, peer, answer, events } = register();
    await world.run();
    const Via = `${peer.last('REGISTER').headers.get('via')}=4000;received=203.0.113.5`;
    await answer('REGISTER', 200, { Via });
    expect(peer.last('REGISTER').headers.list('contact')).toEqual([
      '<sip:alice@203.0.113.5:4000>',
      `<sip:alice@${US}:5060>;expires=0`,
    ]);
    expect(events).toEqual([]);
  });

  test.each([
    ['ping', '\r\n\r\n', 1],
    ['options', 'OPTIONS', 1],
    ['register', 'REGISTER', 2],
    ['off', '\r\n\r\n', 0],
  ])('keep-alive by %s', async (keepAlive, start, count) => {
    const { world, answer } = register({ keepAlive });
    await answer('REGISTER', 200);
    await world.run(30_100);
    expect(world.times(start)).toHaveLength(count);
  });
});

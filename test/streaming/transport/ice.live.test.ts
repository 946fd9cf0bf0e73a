import { randomBytes } from 'node:crypto';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Candidate, classes, Connection, Message, methods, parseMessage } from 'werift';
import { candidate, NO_SERVERS, signal, udpPeer, watchedPath } from '../../support/path.js';
import { until } from '../../support/process.js';

/** Two paths that signal to each other. `toA` and `toB` say what each is told. */
async function call({ toA = {}, toB = {}, addresses = ['127.0.0.1'] } = {}) {
  const [a, b] = [await watchedPath('ice', { addresses }), await watchedPath('ice', { addresses })];
  const resignalA = signal(b.path, a.path, { controlling: true, ...toA });
  const resignalB = signal(a.path, b.path, toB);
  await Promise.all([a.gather(), b.gather()]);
  return { a, b, resignalA, resignalB };
}

async function talk(a, b, word = 'hello') {
  await until(`"${word}" both ways`, () => {
    a.rtp(`${word} b`);
    b.rtp(`${word} a`);
    return a.received.includes(`${word} a`) && b.received.includes(`${word} b`);
  });
}

const only = (keep) => ({
  change: (endpoint) => ({ ...endpoint, candidates: endpoint.candidates.filter(keep) }),
});

describe('connecting', () => {
  test.each(['127.0.0.1', '::1'])(
    'both components connect on %s, and both ends choose one pair',
    async (host) => {
      const { a, b } = await call({ addresses: [host] });
      await Promise.all(
        [a, b].flatMap((side) => [side.reaches('connected', 1), side.reaches('connected', 2)]),
      );
      expect(a.path.pair).toEqual({ local: b.path.pair.remote, remote: b.path.pair.local });
      expect(a.events.slice(0, 3).map(([name]) => name)).toEqual(['credentials', 'candidates', 'gathered']);
      expect(a.events.findIndex(([name]) => name === 'selected')).toBeLessThan(
        a.events.findIndex((event) => event.at(-1) === 'connected'),
      );
      a.rtp('media');
      a.rtcp('report');
      await Promise.all([b.hears('media'), b.hears('report')]);
      expect(b.components).toEqual({ media: 1, report: 2 });
    },
  );

  test('RTCP is muxed when the far end has no second component', async () => {
    const rtpOnly = only(({ component }) => component === 1);
    const { a, b } = await call({ toA: rtpOnly, toB: rtpOnly });
    await a.reaches('connected');
    a.rtcp('report');
    await b.hears('report');
    expect(b.components).toEqual({ report: 1 });
  });

  test('a far end that gives only mDNS names is found by its checks', async () => {
    const hide = (endpoint) => ({
      ...endpoint,
      candidates: endpoint.candidates.map((one) => ({ ...one, host: 'a1.local' })),
    });
    const { a, b } = await call({ toA: { change: hide } });
    await talk(a, b);
    expect(a.path.pair.remote).toMatchObject({
      type: 'prflx',
      host: '127.0.0.1',
      port: b.path.pair.local.port,
    });
  });

  test('checks and media that overtake the signalling are not lost', async () => {
    let answered = false;
    const { a, b, resignalB } = await call({
      toB: { change: (endpoint) => answered && { ...endpoint, candidates: [] } },
    });
    await a.reaches('connected');
    a.rtp('early');
    await b.hears('early');
    answered = true;
    resignalB();
    await b.reaches('connected');
  });

  test.each([true, false])(
    'when both ends have controlling = %s, exactly one gives way',
    async (controlling) => {
      const { a, b } = await call({ toA: { controlling }, toB: { controlling } });
      await talk(a, b);
      const changes = () => [...a.all('controlling'), ...b.all('controlling')];
      await until('a change of role', () => changes().length > 0);
      expect(changes()).toEqual([['far', !controlling]]);
    },
  );

  test('both ends settle on the best of several pairs', async () => {
    const { a, b } = await call({ addresses: ['127.0.0.1', '127.0.0.2', '::1'] });
    await talk(a, b);
    await expect
      .poll(() => [a, b].flatMap(({ path }) => [path.pair.local.host, path.pair.remote.host]), {
        timeout: 15_000,
      })
      .toEqual(Array(4).fill('127.0.0.1'));
  });

  test('an ice-lite peer makes us controlling', async () => {
    const lite = new Connection(false, {
      iceLite: true,
      useIpv4: false,
      useIpv6: false,
      additionalHostAddresses: ['127.0.0.1'],
    });
    lite.stunServer = undefined;
    onTestFinished(() => lite.close());
    await lite.gatherCandidates();
    const near = await watchedPath('ice');
    const [ours] = await near.gather();
    const [[{ username, password }]] = near.all('credentials');
    lite.setRemoteParams({ iceLite: false, usernameFragment: username, password });
    await lite.addRemoteCandidate(new Candidate('1', 1, 'udp', ours.priority, ours.host, ours.port, 'host'));
    near.path.setEndpoint('far', {
      candidates: lite.localCandidates.map((one) => candidate(1, one)),
      credentials: { username: lite.localUsername, password: lite.localPassword },
      controlling: false,
      iceLite: true,
    });
    await Promise.all([lite.connect(), near.reaches('connected')]);
    expect(near.all('controlling')).toEqual([['far', true]]);
    await lite.send(Buffer.from('from lite'));
    await near.hears('from lite');
  });

  test('a far end with no ICE is served from the same ports', async () => {
    const near = await watchedPath('ice');
    const [rtp] = await near.gather();
    const far = await udpPeer();
    near.path.setEndpoint('far', {
      candidates: [candidate(1, far)],
      controlling: true,
      iceLite: false,
      plain: true,
    });
    await near.reaches('connected');
    near.rtp('media');
    await far.send('media back', rtp);
    await Promise.all([far.hears('media'), near.hears('media back')]);
    expect(near.path.pair.local).toEqual(rtp);
  });
});

describe('authentication', () => {
  function check(username, password) {
    const message = new Message(methods.BINDING, classes.REQUEST)
      .setAttribute('USERNAME', username)
      .setAttribute('PRIORITY', 1)
      .setAttribute('ICE-CONTROLLING', 1n);
    if (password) message.addMessageIntegrity(Buffer.from(password));
    return message.addFingerprint();
  }

  test('only a check with our username and password is answered, and lets media in', async () => {
    const near = await watchedPath('ice');
    const [port] = await near.gather();
    const [[{ username, password }]] = near.all('credentials');
    const far = await udpPeer();
    const wrong = [
      check(`${username}:far`, 'wrong'),
      check(`${username}:far`),
      check('other:far', password),
      check(`x${username}:far`, password),
    ];
    for (const { bytes } of wrong) await far.send(bytes, port);
    await far.send('too soon', port);
    const right = check(`${username}:far`, password);
    await far.send(right.bytes, port);
    await far.send('welcome', port);

    await near.hears('welcome');
    await until('an answer', () => far.received.length > 0);
    expect(near.received).toEqual(['welcome']);
    const answers = far.received.map((text) =>
      parseMessage(Buffer.from(text, 'latin1'), Buffer.from(password)),
    );
    expect(answers.map((answer) => answer?.transactionIdHex)).toEqual([right.transactionIdHex]);
  });

  test('an answer that is not signed with the far end’s password connects nothing', async () => {
    const near = await watchedPath('ice');
    const far = await udpPeer();
    far.socket.on('message', (datagram, from) => {
      const answer = new Message(methods.BINDING, classes.RESPONSE, parseMessage(datagram).transactionId);
      if (far.received.length % 2) answer.addMessageIntegrity(randomBytes(16));
      far.socket.send(answer.bytes, from.port, from.address);
    });
    const credentials = { username: 'far', password: 'the password' };
    near.path.setEndpoint('far', {
      candidates: [candidate(1, far)],
      credentials,
      controlling: true,
      iceLite: false,
    });
    await near.gather();
    await until('the check to be repeated', () => far.received.length >= 3);
    expect(near.path.pair).toBeUndefined();
  });
});

describe('restarts', () => {
  const generations = (side) => side.all('credentials').length;

  test.each([['a'], ['b'], ['a', 'b'], ['a', 'a']].map((who) => [who]))(
    'by %j: no packet is lost',
    async (who) => {
      const sides = await call();
      const { a, b } = sides;
      await talk(a, b);
      const before = [a.path.pair.local.port, b.path.pair.local.port];
      for (const name of who) sides[name].path.restart(NO_SERVERS);
      const onNewest = (side) => side.all('candidates').at(-1)[0][0].port === side.path.pair.local.port;
      const sent = [];
      await until('both ends to move', () => {
        sent.push(`#${sent.length}`);
        for (const side of [a, b]) side.rtp(sent.at(-1));
        return [a, b].every((side, index) => onNewest(side) && side.path.pair.local.port !== before[index]);
      });
      await talk(a, b, 'again');
      for (const side of [a, b]) {
        expect(side.received.filter((text) => text.startsWith('#')).sort()).toEqual(sent.toSorted());
        expect(
          side.all('state').filter(([, component, state]) => component === 1 && state === 'connected'),
        ).toHaveLength(1);
        expect(generations(side)).toBe(who.join() === 'a,a' ? 3 : 2);
      }
    },
  );

  test('the old pair carries on while a restart goes unanswered', async () => {
    let heard = true;
    const { a, b } = await call({ toB: { change: (endpoint) => heard && endpoint } });
    await talk(a, b);
    const { pair } = a.path;
    heard = false;
    a.path.restart(NO_SERVERS);
    await until('a new generation', () => generations(a) === 2);
    await talk(a, b, 'still');
    expect(a.path.pair).toEqual(pair);
  });
});

test('of two forks, the one that talks is heard and answered, and a removed one is not', async () => {
  const [near, one, two] = [await watchedPath('ice'), await watchedPath('ice'), await watchedPath('ice')];
  for (const [id, fork] of Object.entries({ one, two })) {
    signal(fork.path, near.path, { id, controlling: true });
    signal(near.path, fork.path, {});
  }
  await Promise.all([near, one, two].map((side) => side.gather()));
  await Promise.all([near.reaches('connected', 1, 'one'), near.reaches('connected', 1, 'two')]);
  await talk(near, two, 'two');
  await talk(near, one, 'one');

  near.path.removeEndpoint('one');
  one.rtp('removed');
  await talk(near, two, 'last');
  expect(near.received).not.toContain('removed');
});

test('a far end that restarts, and nominates our old port from its new one, is followed there', async () => {
  const near = await watchedPath('ice');
  const [oldPort] = await near.gather();
  const [[ours]] = near.all('credentials');
  for (const username of ['first', 'second']) {
    const far = await udpPeer();
    const credentials = { username, password: `the password of the ${username}` };
    far.socket.on('message', (datagram, from) => {
      const request = parseMessage(datagram);
      if (request?.messageClass !== classes.REQUEST) return;
      const answer = new Message(methods.BINDING, classes.RESPONSE, request.transactionId);
      answer.setAttribute('XOR-MAPPED-ADDRESS', [from.address, from.port]);
      far.socket.send(
        answer.addMessageIntegrity(Buffer.from(credentials.password)).bytes,
        from.port,
        from.address,
      );
    });
    near.path.setEndpoint('far', {
      candidates: [candidate(1, far)],
      credentials,
      controlling: false,
      iceLite: false,
    });
    const nomination = new Message(methods.BINDING, classes.REQUEST)
      .setAttribute('USERNAME', `${ours.username}:${username}`)
      .setAttribute('PRIORITY', 1)
      .setAttribute('ICE-CONTROLLING', 1n)
      .setAttribute('USE-CANDIDATE', null)
      .addMessageIntegrity(Buffer.from(ours.password));
    await far.send(nomination.bytes, oldPort);
    await until(`the ${username} port to be chosen`, () => near.path.pair?.remote.port === far.port);
    expect(near.path.pair.local.port).toBe(oldPort.port);
  }
});

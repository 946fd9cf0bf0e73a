// Exit status 0 means that everything that was asked for was seen to happen.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { coturn } from '../../support/coturn.js';
import { faultsOf, openPhone, prompt } from '../../support/phones.js';
import { CLI, JUDGES_AUDIO, run, scratch, until } from '../../support/process.js';
import { answering, command } from '../../support/sip-commands.js';
import { udpPeer } from '../../support/udp-peer.js';
import { videoFile, VP8 } from '../../support/video-files.js';

const [HELLO, GOODBYE] = [prompt('hello-world'), prompt('vm-goodbye')];
const call = (target, ...args) => command(['call', target, '--codec', 'PCMU', ...args]);

test.each([
  [['call', '127.0.0.1', '--header', 'X-A: a\r\nVia: b'], 'line break'],
  [['call', '127.0.0.1', '--header', 'Contact: <sip:a@b>'], "stack's to write"],
  [['call', '127.0.0.1', '--header', 'X-A'], 'expected "Name: value"'],
  [['call', '127.0.0.1', '--expect-status', '486', '--dtmf', '1'], 'needs an answer'],
  [['call', '127.0.0.1', '--expect-sound', 'missing.wav'], 'cannot listen for missing.wav'],
  [['call', '127.0.0.1', '--pcap', '/nowhere/same', '--record', '/nowhere/same'], '/nowhere/same'],
  [['call', '127.0.0.1', '--dtmf', '1'.repeat(257)], 'expected 1 to 256'],
  [['call', '127.0.0.1', '--expect-dtmf', ','], 'names no key'],
  [['answer', '--reject', '486', '--echo'], 'needs an answer'],
])('%j is wrong usage', async (args, message) => {
  expect(await run(process.execPath, [CLI, ...args])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
});

test('a refusal that both ends ask for passes at both, and any other fails', async () => {
  const callee = await answering(['--count', 2, '--ring', 0.2, '--reject', 486]);
  const flags = [
    '--from',
    'Probe <probe@example.org>',
    '--header',
    'X-A: 1',
    '--header',
    'X-A:2',
    '--header',
    'user-agent: mine',
  ];
  expect(await call(`127.0.0.1:${callee.port}`, '--expect-status', 486, ...flags).result()).toMatchObject({
    status: 0,
    calls: [{ status: 486, statusText: 'Busy Here', ringMs: expect.any(Number) }],
  });
  expect(await call(`127.0.0.1:${callee.port}`, '--expect-status', 404).result()).toMatchObject({
    status: 1,
    calls: [{ error: expect.stringMatching(/^expected the status 404, got 486 Busy Here/) }],
  });
  const { status, calls } = await callee.result();
  expect({ ...calls[0], exit: status }).toMatchObject({
    exit: 0,
    from: 'sip:probe@example.org',
    fromName: 'Probe',
    headers: { 'x-a': '1, 2', 'user-agent': 'mine' },
  });
});

test('an answer fails --expect-status 486, and our own CANCEL does not meet --expect-status 487', async () => {
  const phone = await openPhone();
  phone.on('call', (incoming) => (incoming.header('x-ring') ? incoming.ring() : incoming.answer()));
  expect((await call(phone.uri, '--expect-status', 486).result()).calls[0].error).toMatch(
    'expected the status 486, got 200 OK',
  );
  expect(
    await call(phone.uri, '--header', 'X-Ring: 1', '--timeout', 1, '--expect-status', 487).result(),
  ).toMatchObject({
    status: 1,
    calls: [{ error: 'no answer in 1 s' }],
  });
});

test('a redirection is followed, unless it is what is expected', async () => {
  const [first, second] = await Promise.all([openPhone(), openPhone()]);
  first.on('call', (incoming) => incoming.reject(302, { contact: second.uri }));
  for (const status of [302, 486])
    expect(await call(first.uri, '--expect-status', status).result()).toMatchObject({
      status: 0,
      calls: [{ status }],
    });
});

test('`answer` does not say "answered" of a call that it had no codec for', async () => {
  const callee = await answering(['--codec', 'PCMA']);
  await call(`127.0.0.1:${callee.port}`).result();
  const { status, calls } = await callee.result();
  expect([status, calls[0].status, calls[0].setupMs]).toEqual([1, 488, undefined]);
  expect(calls[0].error).toMatch(/^we refused the call \(488/);
  expect(callee.stderr).not.toContain('answered');
});

test('`answer` tells of an INVITE that it could not read', async () => {
  const peer = await udpPeer();
  const callee = await answering(['--timeout', 1]);
  peer.request('INVITE', `${callee.port}`, { 'content-length': 'many' });
  expect(await callee.result()).toMatchObject({
    status: 1,
    error: expect.stringMatching(/an INVITE from 127.0.0.1:\d+ could not be read: bad Content-Length/),
  });
});

test('a BYE that gets no reply, and keys that were never sent, fail the call', async () => {
  const peer = await udpPeer();
  const caller = call(peer.uri, '--duration', 0.6, '--dtmf', '1,2');
  await peer.answers();
  const { status, calls } = await caller.result();
  expect(status).toBe(1);
  expect(calls[0].failures).toEqual(
    expect.arrayContaining([
      'our BYE got no reply',
      expect.stringMatching(/^not all of the keys were sent: the call ended first/),
    ]),
  );
});

test('a handshake that never ends fails the call, and so does a recording of nothing', async () => {
  const peer = await udpPeer();
  const caller = call(
    peer.uri,
    '--security',
    'dtls',
    '--duration',
    0.3,
    '--record',
    join(scratch(), 'a.wav'),
  );
  const fingerprint = `a=fingerprint:sha-256 ${Array(32).fill('AB').join(':')}`;
  await peer.answers({ profile: 'UDP/TLS/RTP/SAVP', more: [fingerprint, 'a=setup:passive'] });
  peer.reply(await peer.gets('BYE'), 200);
  expect(await caller.result()).toMatchObject({
    status: 1,
    calls: [{ failures: ['no audio arrived', 'no keys for the media were agreed'] }],
  });
});

test.each([
  ['--duration', 60],
  ['--play', prompt('demo-instruct')],
])('a call that is stopped before the end of %s fails', async (...flags) => {
  const caller = call(`127.0.0.1:${(await answering()).port}`, ...flags);
  await caller.prints('media is arriving');
  caller.child.kill('SIGTERM');
  const { status, calls } = await caller.result();
  expect([status, calls[0].error]).toEqual([1, expect.stringMatching(/^stopped after|overloaded/)]);
});

test('a run that falls behind --rate fails, though it catches up', async () => {
  const phone = await openPhone();
  const refused = phone.next('refused');
  const caller = call(phone.uri, '--count', 5, '--rate', 2, '--expect-status', 486);
  await refused;
  caller.child.kill('SIGSTOP');
  await sleep(1700);
  caller.child.kill('SIGCONT');
  expect(await caller.result()).toMatchObject({
    status: 1,
    succeeded: 5,
    error: expect.stringContaining('could not start 2 calls a second'),
  });
});

test('a tester that is held up blames this machine', async () => {
  const phone = await openPhone();
  const caller = call(phone.uri, '--duration', 2);
  await (await phone.waitForCall()).answer();
  await caller.prints('media is arriving');
  caller.child.kill('SIGSTOP');
  await sleep(700);
  caller.child.kill('SIGCONT');
  expect(await caller.result()).toMatchObject({
    status: 1,
    calls: [{ error: expect.stringMatching(/^this machine is overloaded/) }],
  });
  expect(await caller.excusedResult()).toMatchObject({ status: 0, failed: 0 });
});

test('a far end that hangs up early fails --play, --expect-duration and --expect-sound', async () => {
  const phone = await openPhone();
  const caller = call(
    phone.uri,
    '--play',
    prompt('demo-thanks'),
    '--expect-duration',
    5,
    '--expect-sound',
    HELLO,
  );
  const incoming = await phone.waitForCall();
  await incoming.answer();
  await incoming.play(GOODBYE);
  await incoming.hangUp();
  expect((await caller.result()).calls[0].error).toMatch(
    /before all of the audio.*expected \S+hello-world.wav, but the far end hung up.*to last 5 s/,
  );
});

test('--expect-sound hears its own echo, and gives the round trip', JUDGES_AUDIO, async () => {
  const { port } = await answering(['--echo']);
  const { status, calls } = await call(
    `127.0.0.1:${port}`,
    '--play',
    HELLO,
    '--expect-sound',
    HELLO,
  ).result();
  expect([status, calls[0].sounds]).toMatchObject([0, [{ file: HELLO }]]);
  expect(calls[0].sounds[0].roundTripMs).toBeGreaterThan(20);
  expect(calls[0].sounds[0].roundTripMs).toBeLessThan(400);
});

test('a looped file is heard, but gives no round trip', JUDGES_AUDIO, async () => {
  const { port } = await answering(['--echo']);
  const { calls } = await call(
    `127.0.0.1:${port}`,
    '--play',
    HELLO,
    '--loop',
    '--expect-sound',
    HELLO,
  ).result();
  expect(calls[0].sounds).toEqual([{ file: HELLO, atMs: expect.any(Number) }]);
});

test('a TURN server that gives no relay fails the call, though it finds another way', async () => {
  const [{ relay }, { port }] = await Promise.all([coturn('127.0.15.2'), answering()]);
  const { username, host } = relay('udp');
  const env = { TELEPATHY_MEDIA_TURN_PASSWORD: 'wrong' };
  const flags = ['--turn', `${username}@${host}`, '--duration', 0.3];
  const { calls } = await command(['call', `127.0.0.1:${port}`, ...flags], { env }).result();
  expect(calls[0]).toMatchObject({
    status: 200,
    failures: expect.arrayContaining(['the TURN server gave us no relay']),
  });
});

test('`call` follows a transfer, and judges the whole', JUDGES_AUDIO, async () => {
  const [menu, sales] = await Promise.all([openPhone(), openPhone()]);
  menu.on('call', async (incoming) => {
    await incoming.answer();
    if ((await incoming.digits()) === '1') await incoming.transfer(sales.uri);
  });
  sales.on('call', (incoming) => incoming.answer().then(() => incoming.play(HELLO)));
  expect(
    await call(menu.uri, '--dtmf', 1, '--dtmf-mode', 'info', '--expect-sound', HELLO).result(),
  ).toMatchObject({
    status: 0,
    calls: [{ transfers: [{ to: sales.uri, status: 200 }], streams: [{}, {}], endedBy: 'local' }],
  });
});

test('many calls end with percentiles, and a report that says what was simulated', async () => {
  const report = join(scratch(), 'report.html');
  const { port } = await answering(['--count', 4]);
  const flags = [
    '--count',
    4,
    '--rate',
    20,
    '--duration',
    1,
    '--loss',
    30,
    '--max-loss',
    1,
    '--report',
    report,
  ];
  const { percentiles, calls } = await call(`127.0.0.1:${port}`, ...flags).result();
  expect(percentiles.setupMs.max).toBe(Math.max(...calls.map(({ setupMs }) => setupMs)));
  expect(percentiles.lossPercent.min).toBeGreaterThan(10);
  expect(percentiles.estimatedMos.p50).toBeLessThan(4);
  expect(readFileSync(report, 'utf8')).toMatch(
    /Failed.*0 of 4 calls.*audio was lost.*Simulated:<\/b> 30%.*Set-up time.*INVITE \(SDP\)/s,
  );
});

test.each([[[]], [['--ice']]])(
  '--stun %j passes with no NAT, and fails if the server is silent',
  async (ice) => {
    const [{ stun }, silent, phone] = await Promise.all([
      coturn(`127.0.15.${3 + ice.length}`),
      udpPeer(),
      openPhone(),
    ]);
    phone.on('call', (incoming) => incoming.answer());
    const ask = (server) => call(phone.uri, '--stun', server, '--duration', 0.3, ...ice).excusedResult();
    const mute = `127.0.0.1:${silent.rtp.address().port}`;
    const [good, bad] = await Promise.all([ask(`${stun.host}:${stun.port}`), ask(mute)]);
    expect(good).toMatchObject({ status: 0, calls: [{ streams: [{ stunAnswered: true }] }] });
    expect(bad.status).toBe(1);
    expect(bad.calls[0].failures).toContain(`the STUN server ${mute} did not tell us our address`);
  },
);

test.each([
  ['stops for good fails', 0, 1],
  ['ends in comfort noise meets', 13, 0],
])('audio that %s --max-loss', JUDGES_AUDIO, async (_, lastType, status) => {
  const peer = await udpPeer();
  const caller = command(['call', peer.uri, '--duration', 2, '--max-loss', 20]);
  const invite = await peer.gets('INVITE');
  peer.reply(invite, 200, { body: peer.sdp().replace('AVP 0', 'AVP 0 13') });
  await peer.gets('ACK');
  for (let index = 0; index <= 20; index++) {
    const type = index < 20 ? 0 : lastType;
    const packet = Buffer.alloc(type === 13 ? 13 : 172, 0x55);
    packet.writeUInt32BE(0x80000000 + (type << 16) + index);
    packet.writeUInt32BE(160 * index, 4);
    peer.rtp.send(packet, Number(/m=audio (\d+)/.exec(invite.text)[1]), '127.0.0.1');
    await sleep(20);
  }
  peer.reply(await peer.gets('BYE'), 200);
  const result = await caller.result();
  expect(result.calls[0].failures).toEqual(status ? [expect.stringMatching(/none came for 1\.\d s/)] : []);
  expect(result.status).toBe(status);
});

test('a hold that never ends fails --play, and is no missing audio', { timeout: 30_000 }, async () => {
  const phone = await openPhone();
  const waiting = call(phone.uri, '--play', prompt('demo-instruct'));
  const incoming = await phone.waitForCall();
  await incoming.answer();
  await incoming.waitForSound();
  await incoming.hold();
  const { status, calls } = await waiting.result();
  expect([status, calls[0].error]).toEqual([1, expect.stringContaining('held or not sending for 10 s')]);
  expect(calls[0].streams[0].received.missingMs).toBeUndefined();
  expect((await incoming.ended).streams[0].received.missingMs).toBeUndefined();
});

test(
  'a caller who leaves in the middle of `answer --play` is a problem, and no failure',
  JUDGES_AUDIO,
  async () => {
    const callee = await answering(['--play', prompt('demo-instruct')]);
    await call(`127.0.0.1:${callee.port}`, '--duration', 0.5).result();
    expect(await callee.result()).toMatchObject({
      status: 0,
      calls: [{ problems: ['the far end hung up before all of the audio had been played'] }],
    });
  },
);

describe('while the audio goes on,', () => {
  const film = () => videoFile('film.ivf', VP8, { seconds: 5, size: '64x48' });

  test('video that fails fails the call', async () => {
    const peer = await udpPeer();
    const caller = command(['call', peer.uri, '--play-video', film(), '--duration', 2, '--media-timeout', 1]);
    const video = [`m=video ${peer.rtp.address().port} RTP/AVP 120`, 'a=rtpmap:120 VP8/90000'];
    await peer.answers({ more: ['a=recvonly', ...video] });
    peer.reply(await peer.gets('BYE'), 200);
    const { status, calls } = await caller.result();
    expect([status, faultsOf(calls[0])]).toEqual([1, [expect.stringMatching(/^the video failed: no RTP/)]]);
  });

  test('a second video that is declined spoils nothing', async () => {
    const peer = await udpPeer();
    const callee = await answering(['--play-video', film()]);
    const video = (port) => [`m=video ${port} RTP/AVP 120`, 'a=rtpmap:120 VP8/90000'];
    const more = video(peer.rtp.address().port);
    peer.request('INVITE', `${callee.port}`, { body: peer.sdp({ more }) });
    const answer = await peer.gets(200);
    peer.request('ACK', answer);
    await until('video', () => peer.packets.some((packet) => (packet[1] & 127) === 120));
    const slides = video((await udpPeer()).rtp.address().port);
    peer.request('INVITE', answer, { sequence: 2, body: peer.sdp({ more: [...more, ...slides] }) });
    await peer.gets(200, 2);
    peer.request('ACK', answer, { sequence: 2 });
    peer.request('BYE', answer, { sequence: 3 });
    const { status, calls } = await callee.excusedResult();
    expect([status, calls[0].problems]).toEqual([
      0,
      [
        'a call carries one video stream at a time',
        'the far end hung up before all of the video had been played',
      ],
    ]);
  });

  test('video that the far end removes has not been played to its end', async () => {
    const phone = await openPhone({ media: { codecs: ['PCMU', 'VP8'], recordVideo: '/dev/null' } });
    const caller = call(phone.uri, '--play-video', film());
    const incoming = await phone.waitForCall();
    const flowing = (await incoming.line.media).next('videoFlowing');
    await Promise.all([incoming.answer(), flowing]);
    await (await incoming.line.client()).contents.find(({ type }) => type === 'video').remove();
    const { status, calls } = await caller.result();
    expect([status, faultsOf(calls[0])]).toEqual([
      1,
      ['the video was removed before all of it had been played'],
    ]);
  });
});

import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { managerFile } from '../../../src/cm/index.js';
import { drain, sipProtocol } from '../../../src/sip/index.js';
import { parseMessage } from '../../../src/sip/message/parse.js';
import { tp } from '../../../src/spec/index.js';
import { until } from '../../support/process.js';
import { accountWithPeer, sdp, sipAccount } from '../../support/sip-cm.js';
import { ScriptedPeer } from '../../support/sip-simulation.js';

const AUDIO = 'm=audio 4000 RTP/AVP 0';
const VIDEO = ['m=video 4002 RTP/AVP 96', 'a=rtpmap:96 VP8/90000'];
const CRYPTO = `1 AES_CM_128_HMAC_SHA1_80 inline:${'A'.repeat(40)}`;
const KEYS = {
  extra: {
    security: { cryptos: [CRYPTO], dtls: { hash: 'sha-256', fingerprint: 'AB:CD', setup: 'actpass' } },
  },
};

/** The m-lines of a message, with 1 for any port in use. */
const mediaOf = ({ body }) =>
  [...String(body).matchAll(/^m=(\w+) (\d+) (.*)/gm)].map(
    ([, type, port, rest]) => `${type} ${Math.sign(port)} ${rest}`,
  );
const versionOf = ({ body }) => Number(/^o=- \d+ (\d+)/m.exec(body)[1]);

async function place(parameters?, options?) {
  const rig = await accountWithPeer(parameters, options);
  const call = await rig.account.call(rig.target);
  return { ...rig, call, invite: await rig.next('INVITE') };
}

async function offer(body, parameters?, options?) {
  const rig = await accountWithPeer(parameters, options);
  const ringing = rig.account.next('call').then(([call]) => call);
  rig.peer.request('INVITE', 'us', { body });
  return { ...rig, ringing };
}

/** An active call. `reinvite` sends the far end's offer, and gives our response. */
async function establish(kind, parameters?, options?) {
  let rig;
  if (kind === 'outgoing') {
    rig = await place(parameters, options);
    rig.dialog = rig.invite;
    rig.peer.reply(rig.invite, 200, { body: sdp(AUDIO) });
  } else {
    rig = await offer(sdp(AUDIO), parameters, options);
    rig.call = await rig.ringing;
    await rig.call.accept();
    rig.dialog = await rig.next(200);
    rig.peer.request('ACK', rig.dialog);
  }
  await rig.call.active();
  let sequence = 1;
  const reinvite = async (body, status = 200, answer?) => {
    rig.peer.request('INVITE', rig.dialog, { sequence: ++sequence, body });
    const response = await rig.next(status);
    rig.peer.request('ACK', rig.dialog, { sequence, body: answer });
    return response;
  };
  return { ...rig, reinvite };
}

/** What the handler has been told of the first stream. */
async function streamOf({ account, call }) {
  const [path] = await account.peer.proxy(call.contents[0].path, tp.Content).get('Streams');
  const { Endpoints, SendingState, ReceivingState } = await account.peer.proxy(path, tp.StreamMedia).getAll();
  const remote = await Promise.all(
    Endpoints.map((one) => account.peer.proxy(one, tp.Endpoint).get('RemoteCandidates')),
  );
  const to = remote.map(([[, host, port]]) => `${host}:${port}`).join();
  return { to, sending: SendingState === 3, receiving: ReceivingState === 3 };
}
const expectStream = (rig, expected) =>
  expect.poll(() => streamOf(rig), { timeout: 15_000 }).toMatchObject(expected);

describe('accounts', () => {
  test("every parameter of rakia's is here, with its type, flags and default", () => {
    const lines = readFileSync('/usr/share/telepathy/managers/rakia.manager', 'utf8').match(
      /^(param|default)-.*/gm,
    );
    expect(managerFile([sipProtocol]).split('\n')).toEqual(expect.arrayContaining(lines));
  });

  test.each([
    [{ account: 'nobody' }, '"account" should be user@domain'],
    [{ account: 'a@b\r\nX: y' }, '"account" is wrong'],
    [{ ice: 'maybe' }, '"ice" is wrong: expected one of off, accepted, offered'],
    [{ 'local-ip-address': 'here' }, 'expected an IP address'],
    [{ 'proxy-host': 'a b' }, '"proxy-host" is wrong'],
  ])('%j is refused', async (parameters, message) => {
    await expect(sipAccount({ account: 'a@example.org', ...parameters })).rejects.toThrow(message);
  });

  test('identifiers have one spelling, and a line break is refused', async () => {
    const { contacts } = (await accountWithPeer()).manager.connections[0];
    const typed = [
      'SIP:%62ob@Example.ORG',
      ' bob ',
      'bob@example.org',
      '+1 (555) 010',
      'tel:+1-555;x=y',
      'sip:[::1]:5',
    ];
    expect(typed.map((id) => contacts.inspect(contacts.ensure(id)))).toEqual([
      ...Array(3).fill('sip:bob@example.org'),
      'sip:+1555010@example.org',
      'tel:+1555',
      'sip:[::1]:5',
    ]);
    for (const id of ['bob\r\nX: y', 'sip:bob@a\r\nX:y', '']) expect(() => contacts.ensure(id)).toThrow();
  });

  test('a line break in the alias stays in the From', async () => {
    const { invite } = await place({ alias: 'Zoë\r\nX-Evil: 1' });
    expect([invite.from.name, invite.headers.get('x-evil')]).toEqual(['Zoë  X-Evil: 1', undefined]);
  });
});

describe('placing a call', () => {
  test('offers plain RTP by default, and receives early media without sending', async () => {
    const rig = await place({}, KEYS);
    expect(mediaOf(rig.invite)).toEqual(['audio 1 RTP/AVP 0 8']);
    expect(String(rig.invite.body)).not.toMatch(/crypto|fingerprint|ice-|candidate/);
    for (const port of [4000, 5000]) {
      rig.peer.reply(rig.invite, 183, { body: sdp(`m=audio ${port} RTP/AVP 0`) });
      await expectStream(rig, { to: `127.0.0.1:${port}`, sending: false, receiving: true });
    }
    rig.peer.reply(rig.invite, 200, { tag: 'another', body: sdp('m=audio 6000 RTP/AVP 8') });
    await expectStream(rig, { to: '127.0.0.1:6000', sending: true });
  });

  test.each([
    [486, 'Busy', 'Busy', 'busy (486)'],
    [603, 'Rejected', 'Rejected', 'declined (603)'],
    [404, 'InvalidContact', 'DoesNotExist', 'no such user (404)'],
    [408, 'NoAnswer', 'NoAnswer', 'no answer (408)'],
    [407, 'PermissionDenied', 'AuthenticationFailed', /password/],
    [488, 'MediaError', 'Media.CodecsIncompatible', /in common/],
    [599, 'ServiceError', 'ServiceConfused', 'Whatever (599)'],
  ])('%i ends it as %s', async (status, reason, error, message) => {
    const { peer, invite, call } = await place();
    peer.reply(invite, status);
    const end = await call.ended;
    expect(end).toMatchObject({ reason, error: `org.freedesktop.Telepathy.Error.${error}`, remote: true });
    expect(end.message).toMatch(message);
  });

  test.each([
    [{ 'media-encryption': 'preferred' }, /RTP\/AVP.*a=crypto/s, 'Active'],
    [{ 'media-encryption': 'required' }, /RTP\/SAVP.*a=crypto/s, 'Ended'],
    [
      { 'media-encryption': 'required', 'media-keying': 'dtls' },
      /UDP\/TLS\/RTP\/SAVP.*a=fingerprint/s,
      'Ended',
    ],
    [{ ice: 'offered' }, /a=ice-ufrag/, 'Active'],
  ])('%j offers %s, and a plain answer leaves the call %s', async (parameters, pattern, state) => {
    const { peer, invite, call } = await place(parameters, KEYS);
    expect(String(invite.body)).toMatch(pattern);
    peer.reply(invite, 200, { body: sdp(AUDIO) });
    await until(state, () => call.state === state);
  });

  test('required encryption sends no INVITE when the handler has no keys', async () => {
    const { account, target, peer } = await accountWithPeer({ 'media-encryption': 'required' });
    expect((await (await account.call(target)).ended).message).toMatch('cannot encrypt');
    expect(peer.inbox).toEqual([]);
  });
});

describe('being called', () => {
  test.each([
    ['UserRequested', 603],
    ['Busy', 486],
    ['NoAnswer', 480],
    ['PermissionDenied', 403],
    ['InternalError', 500],
  ])('%s refuses with %i', async (reason, status) => {
    const { ringing, next } = await offer(sdp(AUDIO));
    const call = await ringing;
    await call.ring();
    await next(180);
    await call.hangUp({ reason });
    expect((await next(status)).method).toBe('INVITE');
  });

  test.each([
    ['no common codec', sdp('m=audio 4000 RTP/AVP 18'), {}],
    ['no usable m-line', sdp('m=image 4000 udptl t38'), {}],
    ['broken SDP', 'hello', {}],
    ['clear media where encryption is required', sdp(AUDIO), { 'media-encryption': 'required' }],
    [
      'SRTP where it is off',
      sdp('m=audio 4000 RTP/SAVP 0', `a=crypto:${CRYPTO}`),
      { 'media-encryption': 'off' },
    ],
    ['SRTP that the handler cannot do', sdp('m=audio 4000 RTP/SAVP 0', `a=crypto:${CRYPTO}`), {}],
  ])('%s gets 488', async (_, body, parameters) => {
    const { next, manager } = await offer(body, parameters);
    await next(488);
    expect(manager.callCount).toBe(0);
  });

  test('every m-line is answered in its place', async () => {
    const { ringing, next, peer } = await offer(
      sdp('m=text 9 RTP/AVP 98', AUDIO, 'm=video 8 RTP/AVP 31', ...VIDEO, 'm=audio 4004 RTP/AVP 0'),
    );
    await (await ringing).accept();
    const accepted = await next(200);
    peer.request('ACK', accepted);
    expect(mediaOf(accepted)).toEqual([
      'text 0 RTP/AVP 98',
      'audio 1 RTP/AVP 0',
      'video 0 RTP/AVP 31',
      'video 1 RTP/AVP 96',
      'audio 1 RTP/AVP 0',
    ]);
  });

  test('with no SDP, we offer', async () => {
    const rig = await offer('');
    const call = await rig.ringing;
    await call.accept();
    rig.peer.request('ACK', await rig.next(200), { body: sdp(AUDIO) });
    await expectStream({ ...rig, call }, { to: '127.0.0.1:4000', sending: true, receiving: true });
  });

  test('past the limit a call gets 486; in a drain it gets 503, as OPTIONS does, and the running one goes on', async () => {
    const { peer, next, manager, reinvite, dialog } = await establish('incoming', {}, { maxCalls: 1 });
    peer.request('INVITE', 'us', { 'Call-ID': 'second', body: sdp(AUDIO) });
    await next(486);
    let drained = false;
    void drain(manager.connections[0]).then(() => (drained = true));
    for (const method of ['INVITE', 'OPTIONS']) {
      peer.request(method, 'us', { 'Call-ID': 'third' });
      await next(503);
    }
    await reinvite(sdp(AUDIO));
    expect(drained).toBe(false);
    peer.request('BYE', dialog, { sequence: 9 });
    await until('the drain to end', () => drained);
  });
});

describe.each(['outgoing', 'incoming'])('on an %s call', (kind) => {
  test('a re-INVITE changes only the port, the address, the codec or the direction', async () => {
    const rig = await establish(kind);
    const first = await rig.reinvite(sdp('m=audio 5000 RTP/AVP 0'));
    await expectStream(rig, { to: '127.0.0.1:5000' });
    const moved = ['m=audio 5000 RTP/AVP 0', 'c=IN IP4 127.0.0.2'];
    expect(versionOf(await rig.reinvite(sdp(...moved)))).toBe(versionOf(first));
    await expectStream(rig, { to: '127.0.0.2:5000' });
    const recoded = await rig.reinvite(sdp('m=audio 4000 RTP/AVP 8'));
    expect([mediaOf(recoded), versionOf(recoded)]).toEqual([['audio 1 RTP/AVP 8'], versionOf(first) + 1]);

    expect(String((await rig.reinvite(sdp(AUDIO, 'a=sendonly'))).body)).toContain('a=recvonly');
    await expectStream(rig, { sending: false, receiving: true });
    expect(rig.call.remoteHeld).toBe(true);
    expect(String((await rig.reinvite('', 200, sdp(AUDIO))).body)).toContain('a=sendrecv');
    await expectStream(rig, { sending: true });
    expect(rig.call.remoteHeld).toBe(false);
  });

  test('a re-INVITE with no common codec gets 488, and changes nothing', async () => {
    const rig = await establish(kind);
    await rig.reinvite(sdp('m=audio 5000 RTP/AVP 18', 'a=inactive', 'm=video 5002 RTP/AVP 34'), 488);
    await expectStream(rig, { to: '127.0.0.1:4000', sending: true });
    expect([rig.call.remoteHeld, rig.call.contents.length]).toEqual([false, 1]);
  });

  test('hold is offered as sendonly', async () => {
    const { call, next, peer } = await establish(kind);
    for (const [held, ours, theirs] of [
      [true, 'sendonly', 'recvonly'],
      [false, 'sendrecv', 'sendrecv'],
    ]) {
      await call.hold(held);
      const invite = await next('INVITE');
      expect(String(invite.body)).toContain(`a=${ours}`);
      peer.reply(invite, 200, { body: sdp(AUDIO, `a=${theirs}`) });
    }
  });

  test('video comes and goes from either end, in one m-line', async () => {
    const { call, next, peer, reinvite } = await establish(kind);
    const contents = (count) => until(`${count} contents`, () => call.contents.length === count);
    const exchange = async (status, ...lines) => {
      const invite = await next('INVITE');
      peer.reply(invite, status, { body: sdp(AUDIO, ...lines) });
      return mediaOf(invite).slice(1);
    };
    await call.addContent('video');
    await exchange(488);
    await contents(1);

    expect(mediaOf(await reinvite(sdp(AUDIO, ...VIDEO)))[1]).toBe('video 1 RTP/AVP 96');
    await contents(2);
    await call.contents[1].remove();
    expect(await exchange(200, 'm=video 0 RTP/AVP 96')).toEqual(['video 0 RTP/AVP 96']);
    await call.addContent('video');
    expect(await exchange(200, ...VIDEO)).toEqual(['video 1 RTP/AVP 96']);
    await reinvite(sdp(AUDIO, 'm=video 0 RTP/AVP 96'));
    await contents(1);
    await reinvite(sdp(AUDIO, ...VIDEO));
    await contents(2);
  });

  test('disconnecting says BYE', async () => {
    const { account, next, dialog } = await establish(kind);
    await account.disconnect();
    expect((await next('BYE')).callId).toBe(dialog.callId);
  });
});

test.each([
  [200, 100],
  [403, 480],
])('an INVITE that overtakes the %i to our REGISTER waits for it, and gets %i', async (verdict, status) => {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  onTestFinished(() => socket.close());
  await once(socket, 'listening');
  const host = `127.0.0.1:${socket.address().port}`;
  const { account, sip } = await sipAccount({ account: `alice@${host}`, transport: 'udp' });
  const peer = new ScriptedPeer(host, (text) => socket.send(text, sip.port));
  socket.on('message', (bytes) => {
    peer.receive(bytes, '127.0.0.1');
    const message = parseMessage(bytes);
    if (message.status) return;
    if (message.sequence === 1) peer.request('INVITE', 'us', { body: sdp(AUDIO) });
    peer.reply(message, verdict);
  });
  await account.connect().catch(() => undefined);
  await expect.poll(() => peer.inbox.find((message) => message.status)?.status).toBe(status);
});

import { statSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { InputError, Phone } from '../../phone/index.js';
import { log } from '../../src/util/log.js';
import { connect, openPhone, pair, prompt } from '../support/phones.js';
import { JUDGES_AUDIO, scratch } from '../support/process.js';
import { amplitudeOf, samplesOf, tone } from '../support/sound.js';
import { toneMs } from '../support/tones.js';
import { udpPeer } from '../support/udp-peer.js';

const [HELLO, GOODBYE] = [prompt('hello-world'), prompt('vm-goodbye')];

describe('between two phones', () => {
  test('the callee learns who calls, and each result is that of the wire', async () => {
    const [alice, bob] = await Promise.all([openPhone(), openPhone()]);
    const caller = alice.dial(bob.uri, {
      from: '"Alice A." <alice@example.org>',
      headers: { 'X-Test': ['1', '2'] },
    });
    const ringing = caller.next('ringing');
    const callee = await bob.waitForCall();
    expect([callee.from, callee.fromName, callee.to]).toEqual(['sip:alice@example.org', 'Alice A.', bob.uri]);
    expect([callee.header('X-test'), callee.header('constructor')]).toEqual(['1, 2', undefined]);
    await callee.ring();
    await ringing;
    await sleep(200);
    await Promise.all([callee.answer(), caller.waitForAnswer()]);
    const [placed, taken] = await Promise.all([caller.hangUp(), callee.ended]);

    const common = { status: 200, callId: caller.callId, fromName: 'Alice A.' };
    expect(placed).toMatchObject({ ...common, direction: 'outgoing', endedBy: 'local' });
    expect(taken).toMatchObject({ ...common, endedBy: 'remote', headers: { 'x-test': '1, 2' } });
    const timeOf = (start) => callee.messages.find(({ text }) => text.startsWith(start)).timeMs;
    expect(taken.setupMs).toBe(Math.round(timeOf('SIP/2.0 200') - timeOf('INVITE')));
    expect(placed.setupMs).toBeGreaterThanOrEqual(taken.setupMs);
    expect([alice.calls, bob.calls]).toEqual([[], []]);
  });

  test('a refusal rejects with its status and its own words, and is no failure of who refused', async () => {
    const [alice, bob] = await Promise.all([openPhone(), openPhone()]);
    const refused = bob.next('refused');
    await expect(alice.call(bob.uri)).rejects.toMatchObject({ status: 486 });
    expect((await refused)[0]).toMatchObject({ status: 486, error: 'we refused the call (486 Busy Here)' });

    const rejected = bob.waitForCall().then((call) => call.reject(480, { headers: { 'Retry-After': '30' } }));
    await expect(alice.call(bob.uri)).rejects.toMatchObject({
      name: 'CallError',
      status: 480,
      message: 'not available (480): "Temporarily Unavailable", Retry-After: 30',
    });
    expect(await rejected).toMatchObject({ status: 480, error: undefined, setupMs: undefined });
  });

  test('a call that has ended leaves no channel, whether or not it needed a client', async () => {
    const [alice, bob] = await Promise.all([openPhone(), openPhone()]);
    const channels = () => [alice, bob].map(({ manager }) => manager.connections[0].requests.channels.length);
    const caller = alice.dial(bob.uri);
    const callee = await bob.waitForCall();
    await Promise.all([callee.answer(), caller.waitForAnswer()]);
    await caller.hold();
    expect(channels()).toEqual([1, 1]);
    await Promise.all([caller.hangUp(), callee.ended]);
    await vi.waitFor(() => expect(channels()).toEqual([0, 0]));
  });

  test('a call whose caller has left cannot ring', async () => {
    const [alice, bob] = await Promise.all([openPhone(), openPhone()]);
    const caller = alice.dial(bob.uri);
    const callee = await bob.waitForCall();
    await Promise.all([caller.hangUp(), callee.ended]);
    await expect(callee.ring()).rejects.toThrow('the call ended before it rang');
  });

  test('a script that throws ends its own call, and nothing else', async () => {
    const warn = vi.spyOn(log.app, 'warn').mockImplementation(() => {});
    const [alice, bob] = await Promise.all([openPhone(), openPhone()]);
    bob.on('call', () => Promise.reject(new Error('no such menu')));
    await expect(alice.call(bob.uri)).rejects.toMatchObject({ status: 500 });
    expect(warn).toHaveBeenCalledWith(expect.stringContaining('no such menu'));
    warn.mockRestore();
  });

  test('a call that is not answered in time, or is aborted, is cancelled', async () => {
    const [alice, bob] = await Promise.all([openPhone(), openPhone()]);
    const results = [];
    const abort = new AbortController();
    bob.on('call', (call) => results.push(call.ended) === 2 && abort.abort(new Error('enough')));
    await expect(alice.call(bob.uri, { timeoutMs: 1500 })).rejects.toThrow('no answer in 1.5 s');
    await expect(alice.call(bob.uri, { signal: abort.signal })).rejects.toThrow('enough');
    expect(await Promise.all(results)).toMatchObject([{ status: 487 }, { status: 487, endedBy: 'remote' }]);
  });

  test.each(['events', 'info', 'tones'])(
    'keys sent as %s wait until they are asked for',
    JUDGES_AUDIO,
    async (dtmfMode) => {
      const { caller, callee } = await pair({ dtmfMode });
      await caller.press('1 23#4');
      expect(await callee.digits(1)).toBe('1');
      expect(await callee.digits(9, { endKey: '#' })).toBe('23');
      await expect(callee.digits(2, { timeoutMs: 300 })).rejects.toMatchObject({
        message: expect.stringMatching(/^expected 2 keys within 0.3 s, but heard .* and the keys 4$/),
        heard: { digits: '4' },
        timedOut: true,
      });
      expect(callee.messages.some(({ text }) => text.startsWith('INFO'))).toBe(dtmfMode === 'info');
      await caller.hangUp();
      expect(await callee.digits(1)).toBe('4');
      await expect(callee.digits(1)).rejects.toThrow('but the far end hung up');
    },
  );

  test('hold and resume are seen at both ends, and keys that a hold stops fail the call', async () => {
    const { caller, callee } = await pair();
    await Promise.all([caller.hold(), callee.next('remoteHold')]);
    await expect(callee.press('5')).rejects.toThrow('the call is on hold (none of 5 went)');
    await Promise.all([caller.resume(), callee.next('remoteHold')]);
    await callee.press('6');
    expect(await caller.digits()).toBe('6');
    expect((await caller.hangUp()).holds).toEqual([
      { by: 'local', atMs: expect.any(Number), durationMs: expect.any(Number) },
    ]);
    expect(await callee.ended).toMatchObject({
      holds: [{ by: 'remote' }],
      error: expect.stringContaining('keys'),
    });
  });

  test('an echo over ICE, DTLS and Opus is recognised, and gives the round trip', JUDGES_AUDIO, async () => {
    const media = { codecs: ['opus'], encryption: 'required', keying: ['dtls'] };
    const { caller, callee } = await pair({ media, parameters: { ice: 'offered' } });
    void callee.echo();
    const [played, { atMs, roundTripMs }] = await Promise.all([caller.play(HELLO), caller.hears(HELLO)]);
    expect(played.finished).toBe(true);
    expect(roundTripMs).toBe(Math.round(atMs - played.atMs));
    expect(roundTripMs).toBeGreaterThan(20);
    expect(roundTripMs).toBeLessThan(400);
    await expect(caller.hears(HELLO, { timeoutMs: 100 })).rejects.toThrow('expected');
  });

  test(
    'sounds take turns, a late listener misses none, and another sentence is not taken for them',
    JUDGES_AUDIO,
    async () => {
      const { caller, callee } = await pair();
      const other = caller.hears(prompt('vm-password')).catch((error) => error);
      const plays = [callee.play(GOODBYE), callee.play(HELLO)];
      await plays[0];
      const first = await caller.hears(GOODBYE);
      expect((await caller.hears(HELLO)).atMs).toBeGreaterThan(first.atMs + 500);
      await callee.hangUp();
      expect((await other).message).toMatch(
        /vm-password.wav, but the far end hung up after [\d.]+ s of sound/,
      );
    },
  );

  test('a prompt can be interrupted, and PCM goes in and out', JUDGES_AUDIO, async () => {
    const { caller, callee } = await pair();
    const path = join(scratch(), 'heard.wav');
    callee.on('digit', () => callee.stop());
    const playing = callee.play(HELLO, { loop: true });
    await caller.waitForSound();
    await expect(caller.waitForSilence({ forMs: 900, timeoutMs: 950 })).rejects.toThrow('s of sound');
    await caller.press('9');
    expect(await playing).toMatchObject({ finished: false });
    await caller.waitForSilence({ forMs: 300 });

    await caller.record(path);
    const heard = buffer(caller.listen(8000));
    await callee.play(Readable.from([tone(500, 16_000, 0.3), tone(500, 16_000, 0.3)]), { rateHz: 16_000 });
    await caller.waitForSilence({ forMs: 200 });
    await caller.hangUp();
    expect(toneMs(path, 500)).toBeGreaterThanOrEqual(400);
    const samples = samplesOf(await heard);
    expect(amplitudeOf(samples.subarray(2400, 3200), 500, 8000)).toBeGreaterThan(6000);
    expect(await callee.play(HELLO)).toMatchObject({ finished: false });
  });

  test('a recording that cannot be written fails the call', async () => {
    const { caller } = await pair();
    await caller.record('/dev/full');
    await caller.next('problem');
    expect((await caller.hangUp()).error).toContain('audio is missing from /dev/full');
  });

  test('a phone can call itself, and its capture is private', async () => {
    const pcap = join(scratch(), 'self.pcap');
    const phone = await openPhone({ pcap });
    const { caller, callee } = await connect(phone, phone);
    await phone.close();
    expect([(await caller.ended).status, (await callee.ended).status]).toEqual([200, 200]);
    expect(statSync(pcap).mode & 0o777).toBe(0o600);
  });
});

describe('against a far end that', () => {
  async function answered(options?, answer?) {
    const [phone, peer] = await Promise.all([openPhone(options), udpPeer()]);
    const [call, invite] = await Promise.all([phone.call(peer.uri), peer.answers(answer)]);
    return { peer, call, invite };
  }

  test('refuses our BYE, the call has failed', async () => {
    const { peer, call } = await answered();
    const result = call.hangUp();
    peer.reply(await peer.gets('BYE'), 403, { Warning: '399 pbx "not you"' });
    expect((await result).failures[0]).toBe(
      'our BYE was refused (403): "Whatever", Warning: 399 pbx "not you"',
    );
  });

  test('hangs up as we do, nobody is to blame for the 481', async () => {
    const { peer, call, invite } = await answered();
    const result = call.hangUp();
    const bye = await peer.gets('BYE');
    peer.request('BYE', invite);
    peer.reply(bye, 481);
    expect((await result).failures.join()).not.toContain('BYE');
  });

  test.each([
    ['Q.850;cause=16', false],
    ['Q.850;cause=41;text="Temporary failure"', true],
    ['SIP;cause=408', true],
  ])('hangs up with the Reason %s, failure is %s', async (Reason, fails) => {
    const { peer, call, invite } = await answered();
    peer.request('BYE', invite, { Reason });
    const { endReason, failures } = await call.ended;
    expect([endReason, failures.includes(`the far end dropped the call: Reason: ${Reason}`)]).toEqual([
      Reason,
      fails,
    ]);
  });

  test('has yet to answer a hold, a second one waits, and is refused too', async () => {
    const { peer, call, invite } = await answered();
    const first = call.hold().catch(({ status }) => status);
    const offer = await peer.gets('INVITE', 2);
    const second = call.hold({ timeoutMs: 300 }).then(
      () => 'accepted',
      () => 'not accepted',
    );
    peer.reply(offer, 403);
    expect([await first, await second]).toEqual([403, 'not accepted']);
    peer.request('BYE', invite);
    expect((await call.ended).holds).toEqual([]);
  });

  test('quotes a key, the result does not', async () => {
    const { peer, call, invite } = await answered();
    peer.request('BYE', invite, { Reason: 'SIP;cause=488;text="bad inline:SECRET here"' });
    const result = await call.ended;
    expect(result.error).toContain('bad inline:XXXXXX here');
    expect(JSON.stringify(result)).not.toContain('SECRET');
  });

  test('refuses a hold, the call goes on', async () => {
    const { peer, call } = await answered();
    const held = call.hold();
    peer.reply(await peer.gets('INVITE', 2), 403);
    await expect(held).rejects.toMatchObject({ status: 403 });
    expect(call.state).toBe('answered');
    const count = peer.packets.length;
    await vi.waitUntil(() => peer.packets.length > count + 5, 5000);
    peer.request('BYE', peer.last('INVITE'));
    expect(await call.ended).toMatchObject({
      holds: [],
      problems: [expect.stringContaining('refused the hold')],
    });
  });

  test.each([
    ['events', 'takes no telephone events'],
    ['info', 'our INFO was refused (415)'],
  ])('takes no keys as %s, they are not called sent', async (dtmfMode, complaint) => {
    const { peer, call, invite } = await answered({ dtmfMode }, { events: false });
    if (dtmfMode === 'info') void peer.gets('INFO').then((info) => peer.reply(info, 415));
    await expect(call.press('12')).rejects.toThrow(complaint);
    peer.request('BYE', invite);
    expect((await call.ended).error).toContain('none of 12 went');
  });

  test('offers what we cannot take, the refusal is told once however often the INVITE comes', async () => {
    const [phone, peer] = await Promise.all([openPhone({ media: { encryption: 'off' } }), udpPeer()]);
    const refused = [];
    phone.on('call', (call) => call.answer());
    phone.on('refused', (outcome) => refused.push(outcome));
    const body = peer.sdp({
      profile: 'RTP/SAVP',
      more: [`a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:${'QUJD'.repeat(10)}`],
    });
    for (let copy = 0; copy < 2; copy++) peer.request('INVITE', `${phone.port}`, { branch: 1, body });
    await vi.waitUntil(() => peer.all(488).length >= 2, 5000);
    expect(refused).toMatchObject([
      { peer: peer.uri, status: 488, error: expect.stringContaining('we refused') },
    ]);
  });
});

test.each([
  [{ headers: { 'X-A': 'a\r\nVia: b' } }, 'line break'],
  [{ headers: { 'X A': 'a' } }, 'cannot be the name'],
  [{ headers: { 'call-ID': 'a' } }, "stack's to write"],
  [{ headers: { v: 'a' } }, "stack's to write"],
  [{ headers: { 'X-A': 'a'.repeat(9000) } }, 'at most'],
  [{ from: 'a\r\nb <sip:a@b>' }, 'line break'],
])('%j is refused before anything is sent', async (options, message) => {
  const phone = await openPhone();
  await expect(phone.call('127.0.0.1:9', options)).rejects.toThrow(message);
  expect(phone.calls).toEqual([]);
});

test('a phone that cannot open says why', async () => {
  const { port } = await openPhone();
  await expect(Phone.open({ address: '127.0.0.1', port })).rejects.toThrow('another program has that port');
  await expect(Phone.open({ media: { codecs: ['nonsense'] } })).rejects.toThrow(InputError);
  await expect(Phone.open({ media: { sink: { write() {} } } })).rejects.toThrow('takes no media.sink');
  await expect(Phone.open({ pcap: join(scratch(), 'no/file') })).rejects.toThrow('cannot write the capture');
});

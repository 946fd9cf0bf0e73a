// Calls that change, against a whole connection manager and handler. A link is to a report of the same trouble
// in another SIP stack.
import { decrypt, isRtp, isVoice, linesOf, sdp, virtualPhone } from '../../support/virtual-phone.js';
import { describe, expect, onTestFinished, test } from 'vitest';

const key = (letter = 'K', suite = 'AES_CM_128_HMAC_SHA1_80', tag = 1) =>
  `a=crypto:${tag} ${suite} inline:${letter.repeat(40)}`;
const audio = (port, formats = '0', ...more) => [`m=audio ${port} RTP/AVP ${formats}`, ...more];
const secure = (port, ...keys) => [`m=audio ${port} RTP/SAVP 0`, ...keys];
const video = (port, ...more) => [`m=video ${port} RTP/AVP 120`, 'a=rtpmap:120 VP8/90000', ...more];
const events = (type) => `a=rtpmap:${type} telephone-event/8000`;
/** For each m-line of a message, whether it is in use. */
const inUse = ({ body }) => linesOf(body).map(({ port }) => port > 0);

async function open(options?) {
  const phone = await virtualPhone(options);
  onTestFinished(() => phone.close());
  /** Where RTP goes now, as `port/payload type`. */
  const flows = async () => {
    const packets = (await phone.listen()).filter(isRtp);
    return [...new Set(packets.map(({ to, bytes }) => `${to.split(':')[1]}/${bytes[1] & 127}`))].sort();
  };
  return Object.assign(phone, { flows });
}

/** A call that we have answered. `change` sends a re-INVITE, with an offer or else with an answer in its ACK. */
async function answered(lines, options?) {
  const phone = await open(options);
  const first = await phone.far.ask('INVITE', undefined, { body: sdp(lines) });
  const change = (offer, answer?) =>
    phone.far.ask('INVITE', first, { body: offer && sdp(offer), ack: () => answer && sdp(answer) });
  return Object.assign(phone, { first, change });
}

describe('an offer takes effect whole or not at all', () => {
  // https://github.com/pjsip/pjproject/issues/1291, https://github.com/livekit/sip/pull/767
  test.each([
    ['codec', audio(5000, '18')],
    ['cipher', ['m=audio 5000 RTP/SAVP 8', key('K', 'F8_128_HMAC_SHA1_80')]],
    ['address family', audio(5000, '8', 'c=IN IP6 2001:db8::2')],
    ['kind of media', ['m=audio 0 RTP/AVP 0', 'm=image 5000 udptl t38']],
  ])('one with no usable %s changes nothing, and the next is taken', async (_, lines) => {
    const { change, flows } = await answered(audio(4000));
    expect([(await change(lines)).status, await flows()]).toEqual([488, ['4000/0']]);
    expect([(await change(audio(6000, '8'))).status, await flows()]).toEqual([200, ['6000/8']]);
  });

  test('a line that has become unusable is declined alone', async () => {
    const { change, flows, far } = await answered([...audio(4000), ...video(4002)]);
    expect(inUse(await change([...audio(5000), 'm=video 5002 RTP/AVP 34']))).toEqual([true, false]);
    expect([await flows(), far.unasked]).toEqual([['5000/0'], []]);
  });

  // https://github.com/sipwise/rtpengine/issues/236
  test.each([
    [true, [true, true, false, false]],
    [false, [true, false, false, false]],
  ])('lines that the handler declines cause no re-INVITE (video: %s)', async (hasVideo, taken) => {
    const lines = [...audio(4000), ...video(4002), 'm=application 4004 UDP/BFCP *', ...video(4006)];
    const { first, far, world } = await answered(lines, { video: hasVideo });
    await world.run(5000);
    expect([inUse(first), far.unasked]).toEqual([taken, []]);
  });

  test.each([
    ['SRTP first', [...secure(4000, key()), ...audio(4000)], [true, false]],
    ['SRTP second', [...audio(4000), ...secure(4000, key())], [false, true]],
    ['SRTP on another port', [...audio(5000), ...secure(4000, key())], [false, true]],
  ])('of twins with %s, only that is taken', async (_, lines, taken) => {
    const { first, change, listen } = await answered(lines);
    expect([inUse(first), inUse(await change(lines))]).toEqual([taken, taken]);
    const ours = linesOf(first.body)[taken.indexOf(true)].key;
    const payloads = (await listen()).filter(isRtp).map(({ bytes }) => decrypt(bytes, ours)?.length);
    expect(payloads).toEqual(Array(10).fill(160));
  });

  test('the clear twin is taken if the other has no cipher of ours, and that is no problem', async () => {
    const phone = await answered([...secure(4000, key('K', 'F8_128_HMAC_SHA1_80')), ...audio(4000)]);
    expect([inUse(phone.first), await phone.flows(), phone.problems]).toEqual([
      [false, true],
      ['4000/0'],
      [],
    ]);
  });

  test('of a stream in two address families, the one that we have is taken', async () => {
    const { first, flows } = await answered([
      'a=group:ANAT 1 2',
      ...audio(4000, '0', 'c=IN IP6 2001:db8::2', 'a=mid:1'),
      ...audio(5000, '0', 'a=mid:2'),
    ]);
    expect([inUse(first), await flows()]).toEqual([[false, true], ['5000/0']]);
  });

  test('an encrypted call takes no clear line in place of its own', async () => {
    const { change, flows } = await answered(secure(4000, key()));
    expect((await change([...secure(0), ...audio(5000)])).status).toBe(488);
    expect(await flows()).toEqual(['4000/0']);
  });

  // https://github.com/versatica/JsSIP/issues/668
  test('after our change of codecs is refused, hold offers the agreed ones', async () => {
    const phone = await answered(audio(4000));
    await phone.media.setCodecs(['PCMA']);
    await phone.far.reply(await phone.far.next('INVITE'), 488);
    expect(await phone.flows()).toEqual(['4000/0']);
    await phone.call.hold(true);
    const hold = await phone.far.next('INVITE');
    await phone.far.reply(hold, 200, { body: sdp(audio(4000, '0', 'a=recvonly')) });
    expect([linesOf(hold.body)[0].formats, phone.call.state]).toEqual([[0], 'Active']);
    expect(phone.problems).toEqual(['the far end did not take the change of codecs']);
  });

  describe('our hold and resume', () => {
    async function replying(...replies) {
      const phone = await answered(audio(4000));
      const ask = async (held, status, direction?) => {
        await phone.call.hold(held);
        const body = direction && sdp(audio(4000, '0', `a=${direction}`));
        await phone.far.reply(await phone.far.next('INVITE'), status, { body });
        return phone.flows();
      };
      for (const [index, reply] of replies.entries()) await ask(index % 2 === 0, ...reply);
      return Object.assign(phone, { ask });
    }

    test('a refused resume goes back on hold, and can be tried again', async () => {
      const { ask, far } = await replying([200, 'recvonly']);
      expect([await ask(false, 488), far.unasked]).toEqual([[], []]);
      expect(await ask(false, 200, 'sendrecv')).toEqual(['4000/0']);
    });

    test('so does one that is refused after glare', async () => {
      const { far, flows, change } = await replying([200, 'recvonly'], [491]);
      await change(audio(4000, '0', 'a=recvonly'));
      await far.reply(await far.next('INVITE'), 403);
      expect(await flows()).toEqual([]);
    });

    test('a refused hold keeps the microphone shut, and ends without the far end', async () => {
      const { ask } = await replying();
      expect([await ask(true, 488), await ask(false, 488)]).toEqual([[], ['4000/0']]);
    });

    test('a resume that is taken with no SDP stands', async () => {
      const { ask } = await replying([200, 'recvonly']);
      expect(await ask(false, 200)).toEqual(['4000/0']);
    });
  });

  test.each(['an offer', 'no SDP'])('a call may begin with no lines, and get them by %s', async (how) => {
    const { first, change, flows } = await answered([]);
    expect([first.status, inUse(first), await flows()]).toEqual([200, [], []]);
    const final = await (how === 'an offer' ? change(audio(4000)) : change(undefined, audio(4000)));
    expect([inUse(final), await flows()]).toEqual([[true], ['4000/0']]);
    expect([(await change([])).status, await flows()]).toEqual([488, ['4000/0']]);
  });

  test('a blank body is no offer', async () => {
    const { far, first, flows } = await answered(audio(4000));
    await far.ask('INVITE', first, { body: '\r\n', ack: () => sdp(audio(5000)) });
    expect(await flows()).toEqual(['5000/0']);
  });

  test('a line with no address is declined alone', async () => {
    const { far, flows } = await open();
    const [head, address] = /^([^]*?)(c=.*\r\n)/.exec(sdp([])).slice(1);
    const body = `${head}t=0 0\r\nm=audio 4000 RTP/AVP 0\r\n${address}${video(4002).join('\r\n')}\r\n`;
    const final = await far.ask('INVITE', undefined, { body });
    expect([inUse(final), await flows()]).toEqual([[true, false], ['4000/0']]);
  });

  test('an offer of ours waits as long as Retry-After says', async () => {
    const { call, far, world } = await answered(audio(4000));
    await call.hold(true);
    await far.reply(await far.next('INVITE'), 500, { 'Retry-After': '8 (busy)' });
    await world.run(7500);
    expect(far.unasked).toEqual([]);
    await world.run(1000);
    expect(far.unasked).toHaveLength(1);
  });
});

describe('what is early is provisional', () => {
  // https://github.com/pjsip/pjproject/issues/1644, https://github.com/AlticeLabsPublic/asterisk-i/issues/82
  test('silence follows each fork, and the voice goes to the one that answers with no SDP', async () => {
    const phone = await open();
    const invite = await phone.dial();
    await phone.far.reply(invite, 183, { tag: 'a', RSeq: 1, body: sdp(audio(4000)) });
    expect(await phone.flows()).toEqual(['4000/0']);
    await phone.far.reply(invite, 180, { tag: 'b', RSeq: 1, body: sdp(audio(5000, '8')) });
    expect(await phone.flows()).toEqual(['5000/8']);
    await phone.far.reply(invite, 200, { tag: 'a' });
    expect(await phone.flows()).toEqual(['4000/0']);
    const voiced = phone.packets.filter((packet) => isRtp(packet) && isVoice(packet.bytes.subarray(12)));
    expect(new Set(voiced.map(({ to }) => to))).toEqual(new Set(['192.0.2.2:4000']));
  });

  // https://github.com/pjsip/pjproject/issues/657, https://github.com/i-p-tel/sipdroid/issues/933
  test.each([
    ['declines video', [...audio(5000), ...video(0)]],
    ['declines all', [...audio(0), ...video(0)]],
    ['has no codec of ours', [...audio(5000, '18'), 'm=video 5002 RTP/AVP 34']],
    ['is out of reach', ['c=IN IP6 2001:db8::2', ...audio(5000), ...video(5002)]],
    ['has keys', [...audio(5000, '0', key('K', undefined, 2)), ...video(5002, key('L', undefined, 2))]],
    ['is inactive', ['a=inactive', ...audio(5000), ...video(5002)]],
    ['is unreadable', ['m=audio']],
  ])('a 183 that %s does not bind the 200', async (_, lines) => {
    const phone = await open({ parameters: { 'media-encryption': 'preferred' } });
    const invite = await phone.dial({ video: true });
    await phone.far.reply(invite, 183, { tag: 'tone', body: sdp(lines) });
    await phone.far.reply(invite, 200, { body: sdp([...audio(4000, '8'), ...video(4002)]) });
    expect([await phone.flows(), phone.problems, phone.far.unasked]).toEqual([
      ['4000/8', '4002/120'],
      [],
      [],
    ]);
  });

  test('a 183 that cannot be used ends the call if its 200 says no more', async () => {
    const phone = await open();
    const invite = await phone.dial();
    await phone.far.reply(invite, 183, { RSeq: 1, body: sdp(audio(4000, '18')) });
    await phone.far.reply(invite, 200);
    await phone.far.next('BYE');
    expect([(await phone.call.ended).reason, phone.packets]).toEqual(['MediaError', []]);
  });

  test('an UPDATE outlives the older answer that a 200 repeats, and may take up declined video', async () => {
    const phone = await open();
    const invite = await phone.dial({ video: true });
    const answer = [...audio(4000), ...video(0)];
    await phone.far.reply(invite, 183, { RSeq: 1, body: sdp(answer) });
    await phone.far.ask('UPDATE', invite, { body: sdp([...audio(5000), ...video(5002)], { version: 2 }) });
    await phone.far.reply(invite, 200, { body: sdp([...answer, 'a=inactive']) });
    expect(await phone.flows()).toEqual(['5000/0', '5002/120']);
  });

  test('a fork that has given no answer may make no offer', async () => {
    const phone = await open();
    const invite = await phone.dial();
    await phone.far.reply(invite, 183, { tag: 'a', RSeq: 1, body: sdp(audio(4000)) });
    await phone.far.reply(invite, 180, { tag: 'b' });
    expect((await phone.far.ask('UPDATE', invite, { tag: 'b', body: sdp(audio(5000)) })).status).toBe(491);
  });

  test('a second phone that answers cannot take the media', async () => {
    const phone = await open();
    const invite = await phone.dial();
    await phone.far.reply(invite, 200, { body: sdp(audio(4000)) });
    phone.far.ignores = 'BYE';
    await phone.far.reply(invite, 200, { tag: 'late', body: sdp(audio(5000)) });
    const change = await phone.far.ask('INVITE', invite, { tag: 'late', body: sdp(audio(5000)) });
    expect([change.status, await phone.flows()]).toEqual([481, ['4000/0']]);
  });

  test('early media stops when the call is redirected', async () => {
    const phone = await open();
    const invite = await phone.dial();
    await phone.far.reply(invite, 183, { body: sdp(audio(4000)) });
    await phone.far.reply(invite, 302, { Contact: '<sip:carol@192.0.2.2>' });
    expect([(await phone.far.next('INVITE')).uri, await phone.flows()]).toEqual(['sip:carol@192.0.2.2', []]);
  });

  // https://github.com/pjsip/pjproject/issues/2967
  test('an offer in a PRACK is answered in its 200', async () => {
    const { far, world } = await open({ answers: false });
    const responses = (status) => far.inbox.filter((message) => message.status === status);
    const prack = async (lines) => {
      const [RAck, ringing] = [`${responses(180).at(-1).headers.get('rseq')} 1 INVITE`, responses(180)[0]];
      return far.ask('PRACK', ringing, { RAck, body: sdp(lines) });
    };
    far.send('INVITE', { Require: '100rel' });
    await world.run();
    await prack(audio(4000));
    await world.run(60_000);
    expect(linesOf((await prack(audio(5000, '8'))).body)).toMatchObject([{ formats: [8] }]);
  });
});

describe('hold and transfer', () => {
  // https://github.com/versatica/JsSIP/issues/612, https://github.com/signalwire/freeswitch/issues/1257
  test('a hold ends with an INVITE that has no SDP, which gets every codec and the events', async () => {
    const phone = await answered(audio(4000));
    await phone.change(audio(4000, '0', 'a=sendonly'));
    const ours = await phone.change(undefined, audio(5000, '8'));
    expect(linesOf(ours.body)).toMatchObject([{ direction: 'sendrecv', formats: [0, 8, 101, 13] }]);
    expect([await phone.flows(), phone.call.remoteHeld]).toEqual([['5000/8'], false]);
  });

  test('a hold in an answer stops the watch for silence', async () => {
    const phone = await answered(audio(4000), { mediaTimeoutMs: 2000 });
    await phone.change(undefined, audio(4000, '0', 'a=sendonly'));
    await phone.world.run(5000);
    expect([await phone.flows(), phone.call.remoteHeld, phone.call.state]).toEqual([[], true, 'Active']);
  });

  test('inactive in answer to our own hold is no hold by the far end', async () => {
    const { call, far } = await answered(audio(4000));
    await call.hold(true);
    await far.reply(await far.next('INVITE'), 200, { body: sdp(audio(4000, '0', 'a=inactive')) });
    expect(call.remoteHeld).toBe(false);
  });

  test('an ACK with no answer leaves the call as it was', async () => {
    const { change, flows } = await answered(audio(4000));
    await change(undefined);
    expect(await flows()).toEqual(['4000/0']);
  });

  // https://github.com/signalwire/freeswitch/issues/2246, https://github.com/pjsip/pjproject/pull/5085
  test('our key outlasts a hold at 0.0.0.0 and an INVITE with no SDP, which lists the other suites', async () => {
    const { first, change, listen } = await answered(secure(4000, key()));
    const [{ key: ours }] = linesOf(first.body);
    await change(secure(4000, key(), 'c=IN IP4 0.0.0.0'));
    expect((await listen()).filter(isRtp)).toEqual([]);
    const offer = await change(undefined, secure(4000, key('L')));
    expect(String(offer.body).match(/crypto:\d \w+/g)).toEqual([
      'crypto:1 AES_CM_128_HMAC_SHA1_80',
      'crypto:2 AEAD_AES_128_GCM',
      'crypto:3 AES_CM_128_HMAC_SHA1_32',
    ]);
    expect(isVoice(decrypt((await listen()).find(isRtp).bytes, ours))).toBe(true);
  });

  // https://github.com/signalwire/freeswitch/issues/1484, https://github.com/freeswitch/sofia-sip/issues/276
  test('our offer gives no payload type a new meaning, and follows a far end that does', async () => {
    const phone = await answered(audio(4000, '0 101', 'a=rtpmap:101 G726-32/8000'));
    const offer = await phone.change(undefined, audio(4000, '0 96', events(96)));
    expect(linesOf(offer.body)[0].formats).toEqual([0, 8, 96, 13]);
    expect(linesOf((await phone.change(audio(4000, '0 97', events(97)))).body)[0].formats).toEqual([0, 97]);
  });

  // https://github.com/asterisk/asterisk/pull/828
  test('events that come with a later offer carry our keys', async () => {
    const { change, call, flows } = await answered(audio(4000));
    await change(audio(4000, '0 101', events(101)));
    await call.startTone('5');
    expect(await flows()).toContain('4000/101');
  });

  // https://github.com/siphon-project/siphon-sip/pull/234
  test.each(['recvonly', 'sendonly', 'inactive'])('a call that began %s opens up', async (direction) => {
    const { change, flows } = await answered(audio(4000, '0', `a=${direction}`));
    expect(linesOf((await change(audio(5000))).body)).toMatchObject([{ direction: 'sendrecv' }]);
    expect(await flows()).toEqual(['5000/0']);
  });

  test('lines that a PBX writes afresh in another order keep their contents', async () => {
    const { change, flows } = await answered([...video(4002), ...audio(4000)]);
    await change(audio(5000));
    expect(await flows()).toEqual(['5000/0']);
  });
});

test('an offer with several lines gives each a mid', async () => {
  const phone = await open();
  expect(String((await phone.dial({ video: true })).body).match(/a=mid:.*/g)).toEqual(['a=mid:0', 'a=mid:1']);
});

test('a default INVITE with a login fits in 1,300 bytes', async () => {
  const parameters = {
    account: '12025550100@sip.example.com',
    password: 'secret',
    'proxy-host': '192.0.2.2',
  };
  const phone = await open({ codecs: undefined, parameters });
  const challenge = `Digest realm="sip.example.com", nonce="${'n'.repeat(43)}", opaque="${'o'.repeat(16)}", qop="auth"`;
  await phone.far.reply(await phone.dial({}, '+12025550123'), 401, { 'WWW-Authenticate': challenge });
  const { text } = await phone.far.next('INVITE');
  expect(text).toMatch(/^Authorization: .*opus/ms);
  expect(text.length).toBeLessThanOrEqual(1300);
});

test("a key by INFO reaches the handler's call", async () => {
  const { far, first, media, world } = await answered(audio(4000));
  const digits = [];
  media.on('digit', (digit) => digits.push(digit));
  for (const body of '1#1') await far.ask('INFO', first, { body, 'Content-Type': 'application/dtmf' });
  await world.run(1000);
  expect(digits).toEqual(['1', '#', '1']);
});

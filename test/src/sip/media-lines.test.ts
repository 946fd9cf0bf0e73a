import { expect, test } from 'vitest';
import { parseSdp } from '../../../src/sdp/index.js';
import { MediaLines } from '../../../src/sip/media/media-lines.js';
import { PCMU, VP8, candidate } from '../../support/fake-handler.js';
import { fc } from '../../support/random.js';
import { sdp } from '../../support/sip-cm.js';

const CRYPTO = `1 AES_CM_128_HMAC_SHA1_80 inline:${'A'.repeat(40)}`;
const at = (host, type = 'host') =>
  [1, 2].map((component) => ({ ...candidate(3999 + component, component), host, type }));
const entry = (name, type = 'audio', more = {}) => ({
  name,
  type,
  direction: 'sendrecv',
  description: { codecs: [type === 'audio' ? PCMU : VP8], ssrcs: [], security: { cryptos: [CRYPTO] } },
  candidates: at('192.0.2.1'),
  ...more,
});
const newLines = (signallingHost?) =>
  Object.assign(new MediaLines({ encryption: 'accepted' }), { signallingHost });
const answer = (lines, text, more = {}) => {
  const offer = lines.readOffer(text);
  return lines.writeAnswer(
    offer,
    offer.description.map(({ name, type }) => entry(name, type, more)),
  );
};

const HOMES = [...at('192.0.2.1'), ...at('10.8.0.2'), ...at('2001:db8::1')];

test.each([
  ['127.0.0.1', HOMES, '192.0.2.1'],
  ['10.8.0.2', HOMES, '10.8.0.2'],
  ['2001:db8::9', HOMES, '2001:db8::1'],
  ['10.8.0.2', [...HOMES, ...at('203.0.113.5', 'srflx')], '203.0.113.5'],
])('with signalling from %s, media is offered at the likeliest address', (host, candidates, expected) => {
  const { media } = parseSdp(newLines(host).writeOffer([entry('a', 'audio', { candidates })]));
  expect(media[0].candidates.map((one) => one.host)).toEqual([expected, expected]);
});

test('on Raw_UDP the lowest priority chooses the port, and signalling only among its addresses', () => {
  const offered = (...places) => {
    const candidates = places.map(([host, port, priority]) => ({ ...candidate(port), host, priority }));
    const { media } = parseSdp(newLines('10.8.0.2').writeOffer([entry('a', 'audio', { candidates })]));
    return `${media[0].candidates[0].host}:${media[0].candidates[0].port}`;
  };
  expect(offered(['10.8.0.2', 4000, 100], ['192.0.2.1', 5000, 5])).toBe('192.0.2.1:5000');
  expect(offered(['192.0.2.2', 4000, 100], ['192.0.2.1', 4000, 5])).toBe('192.0.2.1:4000');
  expect(offered(['192.0.2.1', 4000, 5], ['10.8.0.2', 4000, 100])).toBe('10.8.0.2:4000');
});

test('an answer keeps the address family of the offer, whatever signalling uses', () => {
  expect(answer(newLines('2001:db8::1'), sdp('m=audio 9 RTP/AVP 0'), { candidates: HOMES })).toContain(
    'IP4 192.0.2.1',
  );
});

test.each([
  [4000, true],
  [5000, false],
])('ICE is used only if the default address is one of its candidates (port %i)', (port, used) => {
  const ice = [
    'a=ice-ufrag:user',
    `a=ice-pwd:${'p'.repeat(22)}`,
    'a=candidate:1 1 UDP 1 127.0.0.1 4000 typ host',
  ];
  const [offered] = newLines().readOffer(sdp(`m=audio ${port} RTP/AVP 0`, ...ice)).description;
  expect([offered.credentials !== undefined, offered.candidates[0].port]).toEqual([used, port]);
});

test('ICE that one party did without is offered again only when an offer is asked for', () => {
  const lines = newLines();
  const offer = [entry('a', 'audio', { credentials: { username: 'user', password: 'p'.repeat(22) } })];
  lines.writeOffer(offer);
  lines.readAnswer(sdp('m=audio 9 RTP/AVP 0'));
  expect([false, true].map((all) => lines.writeOffer(offer, all).includes('a=ice-ufrag'))).toEqual([
    false,
    true,
  ]);
});

test('video that joins an encrypted call is encrypted too, though the account offers clear media', () => {
  const lines = newLines();
  answer(lines, sdp('m=audio 9 RTP/SAVP 0', `a=crypto:${CRYPTO}`));
  const [, video] = parseSdp(lines.writeOffer([entry('audio'), entry('camera', 'video')])).media;
  expect(video).toMatchObject({ profile: 'RTP/SAVP', description: { security: { cryptos: [CRYPTO] } } });
});

test('whatever both ends add and remove, m-lines keep their places and no name is used twice', () => {
  let port = 5000;
  const onOwnPort = (name, type) => entry(name, type, { candidates: [candidate((port += 2))] });
  const step = fc.tuple(fc.nat(1), fc.constantFrom('audio', 'video', 'remove'), fc.nat());
  fc.assert(
    fc.property(fc.array(step, { maxLength: 12 }), (steps) => {
      const ends = [0, 1].map(() => ({ lines: newLines(), contents: [], everNamed: new Set() }));
      let lineCount = 0;
      for (const [index, [turn, action, pick]] of steps.entries()) {
        const [offerer, answerer] = [ends[turn], ends[1 - turn]];
        if (action !== 'remove') offerer.contents.push(onOwnPort(`added ${index}`, action));
        else if (offerer.contents.length > 1) offerer.contents.splice(pick % offerer.contents.length, 1);
        else continue;
        const text = offerer.lines.writeOffer(offerer.contents);
        const offer = answerer.lines.readOffer(text);
        const fresh = offer.description.filter(
          ({ name }) => !answerer.contents.some((one) => one.name === name),
        );
        expect(fresh.map(({ type }) => type)).toEqual(action === 'remove' ? [] : [action]);
        expect(fresh.filter(({ name }) => answerer.everNamed.has(name))).toEqual([]);
        answerer.contents = offer.description.map(({ name, type }) => onOwnPort(name, type));
        for (const { name } of answerer.contents) answerer.everNamed.add(name);
        const taken = offerer.lines.readAnswer(answerer.lines.writeAnswer(offer, answerer.contents));
        expect(new Set(taken.map(({ name }) => name))).toEqual(
          new Set(offerer.contents.map(({ name }) => name)),
        );
        expect(parseSdp(text).media.length).toBeGreaterThanOrEqual(lineCount);
        lineCount = parseSdp(text).media.length;
      }
    }),
  );
});

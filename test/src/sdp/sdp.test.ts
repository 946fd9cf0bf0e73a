import { describe, expect, test } from 'vitest';
import { applyBundle, decline, parseSdp, profileOf, SdpError, writeSdp } from '../../../src/sdp/index.js';
import { descriptionFromWire, descriptionToWire, tp } from '../../../src/spec/index.js';
import { BROWSER, HEAD, PHONE, sdp } from './samples.js';

const audio = (...lines) => parseSdp(sdp(...HEAD, 'm=audio 4000 RTP/AVP 0', ...lines)).media[0];
const written = (...media) =>
  writeSdp({ id: '1', version: '1', iceLite: false, bundles: [], media }).split('\r\n');
const places = (candidates) => candidates.map(({ component, host, port }) => `${component} ${host} ${port}`);

describe('reading', () => {
  test('every fingerprint with the strongest hash is kept, on the bus too', () => {
    const lines = ['sha-256 AA', 'sha-1 BB', 'SHA-256 CC'].map((value) => `a=fingerprint:${value}`);
    const section = audio(...lines);
    const { description } = section;
    expect(description.security.dtls).toMatchObject({ fingerprint: 'AA', otherFingerprints: ['CC'] });
    expect(written(section).join()).toContain('a=fingerprint:sha-256 AA,a=fingerprint:sha-256 CC');
    const wire = descriptionToWire({ description, contact: 1, updated: [], interfaces: [tp.Security.name] });
    expect(descriptionFromWire(wire).description.security).toEqual(description.security);
  });

  test("a phone's offer", () => {
    const [section, fax, video] = parseSdp(PHONE).media;
    expect(section).toMatchObject({
      profile: 'RTP/SAVP',
      direction: 'sendonly',
      rtcpMux: false,
      ice: undefined,
    });
    expect(
      section.description.codecs.map((c) => [c.payloadType, c.name, c.clockRateHz, c.parameters]),
    ).toEqual([
      [9, 'G722', 8000, { ptime: '30' }],
      [0, 'PCMU', 8000, { ptime: '30' }],
      [97, 'iLBC', 8000, { mode: '30', ptime: '30' }],
      [101, 'telephone-event', 8000, { events: '0-15,66', ptime: '30' }],
    ]);
    expect(places(section.candidates)).toEqual(['1 192.0.2.7 4000', '2 192.0.2.8 4711']);
    expect(section.description.security.cryptos[0]).toMatch(/^1 AES_CM.*\|2\^31 WSH=64 KDR=1$/);
    expect(section.description.extendedReports).toEqual({
      lossRleMaxBytes: 400,
      duplicateRleMaxBytes: 0xffffffff,
      receiptTimesMaxBytes: 0,
      dlrrMaxBytes: 80,
      rttMode: 'sender',
      statistics: ['loss', 'jitter', 'ttl'],
      voipMetrics: true,
    });
    expect(fax).toEqual({ kind: 'unused', type: 'image', profile: 'udptl', formats: ['t38'] });
    expect(video).toEqual({ kind: 'unused', type: 'video', profile: 'RTP/AVP', formats: ['34'] });
  });

  test("a browser's offer", () => {
    const session = parseSdp(BROWSER);
    const [sound, video] = session.media;
    expect(session).toMatchObject({ id: '9223372036854775807', version: '2', bundles: [['0', '1']] });
    expect(sound).toMatchObject({ mid: '0', direction: 'sendrecv', rtcpMux: true, candidates: [] });
    expect(sound.ice.credentials).toEqual({ username: '1e10', password: '0123456789012345678901' });
    expect(sound.ice.candidates).toMatchObject([
      { foundation: '007', host: '2001:db8::1', port: 5000, protocol: 'udp', priority: 2122260223 },
      { foundation: '2', type: 'srflx', base: { host: '192.0.2.10', port: 5001 } },
    ]);
    expect(sound.description).toMatchObject({
      codecs: [
        { channels: 2, parameters: { minptime: '10', useinbandfec: '1' } },
        { parameters: { '111/111': '' } },
      ],
      headerExtensions: [{ id: 1, direction: 'recvonly', parameters: 'vad=on' }],
      security: { cryptos: [], dtls: { hash: 'sha-256', fingerprint: 'AB:CD', setup: 'active' } },
    });
    const nack = { type: 'nack', subtype: '', parameters: '' };
    expect(video.description).toMatchObject({
      codecs: [{ parameters: { 'profile-level-id': '420e10', 'sprop-parameter-sets': 'Z0I=,aM4=' } }, {}],
      ssrcs: [4294967295, 7],
      feedback: {
        avpf: true,
        codecs: [
          {
            minimumIntervalMs: 100,
            messages: [{ type: 'ccm', subtype: 'tmmbr', parameters: 'smaxpr=120' }, nack],
          },
          { payloadType: 97, messages: [nack] },
        ],
      },
    });
  });

  test("a bundle gives its sections the first one's transport, and leaves the others alone", () => {
    const [sound, video] = applyBundle(parseSdp(BROWSER)).media;
    expect(video).toMatchObject({ mid: '1', ice: sound.ice, rtcpMux: true });
    expect(video.description).toMatchObject({ bundled: true, security: { dtls: { setup: 'active' } } });
    expect(applyBundle(parseSdp(PHONE))).toEqual(parseSdp(PHONE));
  });

  test.each([['m=video 0 RTP/AVP 31', 'a=bundle-only'], ['m=video 9 RTP/AVP 31']])(
    'a bundled section with no transport of its own is not held: %s',
    (...video) => {
      const text = sdp(
        ...[...HEAD, 'a=group:BUNDLE a v'],
        ...['m=audio 4000 RTP/AVP 0', 'a=mid:a', 'a=ice-ufrag:user', 'a=ice-pwd:password'],
        ...[...video, 'c=IN IP4 0.0.0.0', 'a=mid:v'],
      );
      expect(parseSdp(text).media[1].direction).toBe('sendrecv');
    },
  );

  test('RTCP is on the next port unless a=rtcp says otherwise', () => {
    expect(places(audio().candidates)).toEqual(['1 192.0.2.7 4000', '2 192.0.2.7 4001']);
    expect(places(audio('c=IN IP6 2001:db8::2', 'a=rtcp:9000').candidates)[1]).toBe('2 2001:db8::2 9000');
  });

  test('the address 0.0.0.0 is a hold', () => {
    expect(audio('c=IN IP4 0.0.0.0')).toMatchObject({ direction: 'sendonly', candidates: [] });
  });

  test('a profile may be in lower case', () => {
    const { media } = parseSdp(sdp(...HEAD, 'm=audio 4000 rtp/savp 0', 'm=image 4002 udptl t38'));
    expect(media).toMatchObject([{ kind: 'rtp', profile: 'RTP/SAVP' }, { profile: 'udptl' }]);
  });

  test('session-level attributes, bare line feeds and a count of ports', () => {
    const session = parseSdp([...HEAD, 'a=ice-lite', 'a=recvonly', 'm=audio 4000/2 RTP/AVP 0'].join('\n'));
    expect(session).toMatchObject({
      iceLite: true,
      media: [{ direction: 'recvonly', candidates: [{ port: 4000 }, {}] }],
    });
  });

  test.each(['\0', '\0\0\r\n', '\0 \r\n'])('%j after the last line is left out', (tail) => {
    const text = sdp(...HEAD, 'm=audio 4000 RTP/AVP 0', 'a=sendonly');
    for (const body of [text, text.trim()]) expect(parseSdp(body + tail)).toEqual(parseSdp(text));
  });

  test.each([
    ['hello', /v=0/],
    [sdp(...HEAD, 'm=audio 70000 RTP/AVP 0'), /port/],
    [sdp('v=0', 'm=audio 4000 RTP/AVP 0'), /no address/],
    [sdp(...HEAD, 'a=x\ra=y'), /line 6 .* control character/],
    [sdp(...HEAD, `a=${'x'.repeat(5000)}`), /line 6 .* longer than 4096/],
    [sdp(...HEAD, ...Array(33).fill('m=audio 0 RTP/AVP 0')), /more than 32 m-lines/],
    [sdp(...HEAD, ...Array(20_000).fill('a=x')), /longer than 65536/],
  ])('refuses what is not SDP or is too big (%#)', (text, message) => {
    expect(() => parseSdp(text)).toThrow(message);
  });
});

describe('writing', () => {
  test.each([PHONE, BROWSER])('loses nothing that was read (%#)', (text) => {
    expect(parseSdp(writeSdp(parseSdp(text)))).toEqual(parseSdp(text));
  });

  test('ptime and events are not written as named parameters', () => {
    const lines = written(parseSdp(PHONE).media[0]);
    expect(lines.filter((line) => /fmtp|ptime/.test(line))).toEqual([
      'a=fmtp:97 mode=30',
      'a=fmtp:101 0-15,66',
      'a=ptime:30',
    ]);
  });

  test('Opus has two channels, and a retransmission source is paired', () => {
    const opus = { payloadType: 96, name: 'OPUS', clockRateHz: 48000, channels: 0, parameters: {} };
    expect(written({ ...audio(), description: { codecs: [opus], ssrcs: [] } })).toContain(
      'a=rtpmap:96 OPUS/48000/2',
    );
    expect(written(parseSdp(BROWSER).media[1])).toContain('a=ssrc-group:FID 4294967295 7');
  });

  test('the default address is the one likeliest to work', () => {
    const [section] = parseSdp(BROWSER).media;
    expect(written({ ...section, candidates: section.ice.candidates }).slice(5, 7)).toEqual([
      'm=audio 5002 UDP/TLS/RTP/SAVPF 111 63',
      'c=IN IP4 192.0.2.9',
    ]);
  });

  test('declined and unknown m-lines keep their place', () => {
    expect(written(...parseSdp(BROWSER).media.map(decline)).slice(5, -1)).toEqual([
      'm=audio 0 UDP/TLS/RTP/SAVPF 111 63',
      'a=mid:0',
      'm=video 0 UDP/TLS/RTP/SAVPF 96 97',
      'a=mid:1',
      'm=application 0 UDP/DTLS/SCTP webrtc-datachannel',
      'a=mid:2',
    ]);
  });

  test('an error about a crypto line does not quote it', () => {
    const section = audio('a=crypto:1 x inline:secret');
    section.description.security.cryptos[0] += '\r\na=evil';
    expect(() => written(section)).toThrow(
      new SdpError('a value for a=crypto holds a line break or another control character'),
    );
  });

  test('the profile follows the keying and the feedback', () => {
    const sections = [audio(), parseSdp(PHONE).media[0], parseSdp(BROWSER).media[0]];
    expect(sections.map((section) => profileOf(section.description))).toEqual([
      'RTP/AVP',
      'RTP/SAVP',
      'UDP/TLS/RTP/SAVPF',
    ]);
  });
});

test.each([
  ['video', 'VP8/90000', [], ['b=AS:200'], '190000'],
  ['video', 'VP8/90000', ['b=CT:1000'], ['b=AS:200', 'b=TIAS:150000'], '150000'],
  ['video', 'VP8/90000', ['b=AS:1000'], ['b=AS:0'], '950000'],
  ['audio', 'opus/48000/2', [], ['b=AS:28'], '12000'],
  ['audio', 'PCMU/8000', [], ['b=AS:80'], undefined],
])('the bandwidth of %s in %s under %j and %j is %s', (type, codec, outer, inner, bps) => {
  const lines = [
    'v=0',
    'c=IN IP4 192.0.2.1',
    ...outer,
    `m=${type} 5000 RTP/AVP 96`,
    ...inner,
    `a=rtpmap:96 ${codec}`,
  ];
  expect(parseSdp(lines.join('\r\n')).media[0].description.codecs[0].parameters['x-bandwidth']).toBe(bps);
});

import { describe, expect, test } from 'vitest';
import { bodyOfType } from '../../../src/sip/message/body.js';
import { Framer } from '../../../src/sip/message/framer.js';
import { formatMessage } from '../../../src/sip/message/message.js';
import { formatNameAddress, parseNameAddress } from '../../../src/sip/message/name-address.js';
import { parseMessage } from '../../../src/sip/message/parse.js';
import { formatUri, parseUri } from '../../../src/sip/message/uri.js';
import { stampVia } from '../../../src/sip/message/via.js';
import { answerChallenge, parseChallenge } from '../../../src/sip/stack/digest.js';
import { fc } from '../../support/random.js';

const HEAD = [
  'INVITE sip:bob@[2001:db8::1]:5062 SIP/2.0',
  'v: SIP/2.0/UDP [2001:db8::2]:5070;branch=z9hG4bK1',
  'F: "Zoë, <the \\"first\\">; 山田"\r\n\t<sip:zoe@example.org;transport=tcp>;tag=a',
  't: tel:+15550100',
  'i: one',
  'cSEQ: 7 INVITE',
];
const message = (lines = [], body = '', head = HEAD) =>
  Buffer.from([...head, ...lines, '', body].join('\r\n'));

describe('reading', () => {
  test('takes compact and folded headers, any case, UTF-8 and IPv6', () => {
    expect(parseMessage(message())).toMatchObject({
      method: 'INVITE',
      sequence: 7,
      callId: 'one',
      via: { host: '2001:db8::2', port: 5070, branch: 'z9hG4bK1' },
      from: { name: 'Zoë, <the "first">; 山田', uri: 'sip:zoe@example.org;transport=tcp' },
      to: { uri: 'tel:+15550100' },
    });
  });

  test.each([
    ['"Bob\\" <sip:b@h>', 'Bob\\', 'sip:b@h'],
    ['"Bob\\" <sip:b@h>;+sip.instance="<urn:uuid:1>"', 'Bob\\', 'sip:b@h'],
    ['"Bob 6" nail" <sip:b@h>', 'Bob 6" nail', 'sip:b@h'],
    ['"Bob <sip:b@h>', 'Bob', 'sip:b@h'],
    ['Sales; Bob <sip:b@h>', 'Sales; Bob', 'sip:b@h'],
    ['Bob <sip:No Number@h>', 'Bob', 'sip:No%20Number@h'],
    ['"Bob" <anonymous>', 'Bob', 'anonymous'],
  ])('takes the address %s', (text, name, uri) => {
    const address = parseNameAddress(`${text};tag=1`);
    expect([address.name, address.uri, address.parameters.get('tag')]).toEqual([name, uri, '1']);
  });

  test('takes Latin-1, blank lines first, doubled spaces and a header that is there twice', () => {
    const head = ['', '', HEAD[0].replaceAll(' ', '  '), ...HEAD.slice(1)].join('\r\n').replace(' 山田', '');
    const parsed = parseMessage(Buffer.from(`${head}\r\nCall-ID: one\r\n\r\n`, 'latin1'));
    expect(parsed).toMatchObject({ callId: 'one', from: { name: 'Zoë, <the "first">;' } });
  });

  test('finds SDP inside nested multipart bodies', () => {
    const inner = '--in\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n\r\n--in--';
    const body = `--o t\r\n\r\nplain\r\n--o t\r\nc: multipart/alternative;boundary=in\r\n\r\n${inner}\r\n--o t--`;
    const parsed = parseMessage(message(['Content-Type: Multipart/Mixed; boundary="o t"'], body));
    expect(bodyOfType(parsed, 'application/sdp').toString()).toBe('v=0\r\n');
    expect(bodyOfType(parsed, 'text/html')).toBeUndefined();
  });

  test.each([
    [['l: 5'], /shorter/],
    [['l: -1'], /Content-Length/],
    [['l: 0', 'Content-Length: 1'], /Content-Length/],
    [['To: <sip:second@example.org>'], /one to header/],
    [['no colon'], /not a header/],
    [['X: a\rInjected: b'], /not a header/],
    [Array(128).fill('X: y'), /more than 128 headers/],
    [[`X: ${'y'.repeat(33_000)}`], /larger than/],
  ])('refuses case %#', (lines, fault) => {
    expect(() => parseMessage(message(lines))).toThrow(fault);
  });

  test.each([
    'sip:',
    'sip:a@',
    'sip:a@b:0',
    'sip:a@b:70000',
    'sip:a@[zz]',
    'sip:a b@c',
    'sip:a@b\r\nX: y',
    'http://a',
  ])('refuses the URI %j', (text) => expect(() => parseUri(text)).toThrow(/expected/));
});

describe('writing', () => {
  const text = fc.string({
    unit: fc.oneof(fc.constantFrom(...'\r\n\0"\\<>;,@:% '), fc.string({ unit: 'grapheme' })),
  });

  test('no name, user or value becomes a header', () => {
    fc.assert(
      fc.property(text, text, (name, user) => {
        const uri = formatUri({
          scheme: 'sip',
          user: `u${user}`,
          host: 'h',
          parameters: new Map([['p', name]]),
        });
        const written = formatMessage(`OPTIONS ${uri} SIP/2.0`, {
          From: formatNameAddress(uri, name),
          X: name,
        });
        const lines = written.toString().split(/\r\n|\r|\n/);
        expect(lines).toHaveLength(6);
        const from = parseNameAddress(lines[1].slice('From: '.length));
        expect(from.name).toBe(name.replace(/\p{Cc}/gu, ' '));
        expect(parseUri(from.uri)).toMatchObject({ user: `u${user}`, parameters: new Map([['p', name]]) });
      }),
    );
  });

  test('a Via is stamped with where it came from, whatever it claims', () => {
    const source = { host: '192.0.2.9', port: 40_000 };
    expect(stampVia('SIP/2.0/UDP 10.0.0.1;rport;received=1.1.1.1;branch=b', source)).toBe(
      'SIP/2.0/UDP 10.0.0.1;branch=b;received=192.0.2.9;rport=40000',
    );
    expect(stampVia('SIP/2.0/UDP 192.0.2.9;branch=b', source)).toBe('SIP/2.0/UDP 192.0.2.9;branch=b');
  });
});

describe('framing', () => {
  const first = message(['l: 6'], 'é\r\n\r\n');
  const second = message(['Content-Length: 0']);
  const stream = Buffer.concat([first, second, Buffer.from('\r\n\r\n'), first]);

  test('gives the same messages however the bytes are cut', () => {
    const check = (sizes) => {
      const framer = new Framer();
      const found = [];
      for (let at = 0, turn = 0; at < stream.length;)
        found.push(...framer.push(stream.subarray(at, (at += sizes[turn++ % sizes.length]))));
      expect(found.map(String)).toEqual([first, second, 'ping', first].map(String));
    };
    const sizes = fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1 });
    fc.assert(fc.property(sizes, check), { examples: [[[1]], [[stream.length]]] });
  });

  test('gives up on a message that is too large, before it has all come', () => {
    expect(() => [...new Framer().push(message(['l: 999999']))]).toThrow(/larger than/);
    expect(() => [...new Framer().push(Buffer.alloc(40_000, 'x'))]).toThrow(/larger than/);
  });
});

describe('digest', () => {
  test.each([
    ['MD5', '8ca523f5e9506fed4657c9700eebdbec'],
    ['SHA-256', '753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1'],
  ])('%s matches RFC 7616 section 3.9.1', (algorithm, response) => {
    const challenge = parseChallenge(
      `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=${algorithm}, ` +
        'nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v", opaque="x"',
    );
    const login = { user: 'Mufasa', password: 'Circle of Life' };
    const cnonce = 'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ';
    const answer = answerChallenge(challenge, login, { method: 'GET', uri: '/dir/index.html' }, 1, cnonce);
    expect(answer).toContain(`response="${response}"`);
    expect(answer).toContain('opaque="x"');
  });

  test.each(['Basic realm="r"', 'Digest realm="r"', 'Digest realm="r", nonce="n", algorithm=AKAv1-MD5'])(
    'does not answer %s',
    (text) => expect(parseChallenge(text)).toBeUndefined(),
  );
});

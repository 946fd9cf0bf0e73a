import fc from 'fast-check';
import { expect, test } from 'vitest';
import { mask, maskedBytes } from '../../phone/capture/sip-message.js';

test.each([
  'Authorization: Digest username="alice", realm="r", response="SECRET", qop=auth',
  'proxy-authorization : Digest username="alice",\r\n\tRESPONSE = SECRET',
  'Authorization: Basic SECRET',
  'Authorization: Bearer\r\n SECRET',
  'Authorization: SECRET',
  'Authentication-Info: qop=auth, rspauth="SECRET"',
  'a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:SECRET|2^20|1:4;inline:SECRET FEC_KEY=inline:SECRET',
  'k=clear:SECRET',
  'a=ice-pwd:SECRET',
  'Contact: <sip:alice:SECRET@example.org:5060>',
  'P-Asserted-Identity: <sip:+1555;npdi:SECRET@example.org>',
  'Refer-To: <sip:bob@example.org?Subject=a&Proxy-Authorization=SECRET&Priority=urgent>',
])('%j loses its secret, and nothing else', (line) => {
  const around = (text) =>
    `INVITE sip:bob@example.org:5060 SIP/2.0\r\n${text}\r\nTo: <sip:[::1]:5060>, a@b\r\n`;
  expect(mask(around(line))).toBe(around(line.replaceAll('SECRET', 'XXXXXX')));
});

test('masking keeps the length of any bytes', () => {
  const piece = fc.oneof(
    fc.constantFrom('\r\nAuthorization:', ' Digest response=', 'inline:', '\nk=a:', 'sip:a:', '@', '"'),
    fc.string({ unit: 'binary' }),
  );
  fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      const bytes = Buffer.from(pieces.join(''));
      expect(maskedBytes(bytes)).toHaveLength(bytes.length);
    }),
    { seed: 1 },
  );
});

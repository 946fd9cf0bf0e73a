import { afterEach, expect, test, vi } from 'vitest';
import { parseSdp } from '../../../src/sdp/index.js';
import { log, parseScopes, setLog } from '../../../src/util/log.js';

afterEach(() => {
  setLog();
  vi.restoreAllMocks();
});

function logged(settings, act) {
  const lines = [];
  setLog({ ...settings, write: ({ scope, level, message }) => lines.push(`${scope} ${level} ${message}`) });
  act();
  return lines;
}

function sayAll() {
  for (const logger of [log.sip, log.ice]) {
    logger.warn('w');
    logger.debug('d');
    logger.trace(() => 't');
  }
}

test.each([
  [{}, ['sip warn w', 'ice warn w']],
  [{ verbose: true }, ['sip warn w', 'sip debug d', 'ice warn w', 'ice debug d']],
  [{ scopes: ['ice'] }, ['sip warn w', 'ice warn w', 'ice debug d', 'ice trace t']],
])('%j logs %j', (settings, lines) => expect(logged(settings, sayAll)).toEqual(lines));

test('a list of scopes is read as people type it, and a wrong name is refused', () => {
  expect([' SIP, ice ', 'sip,*', ''].map(parseScopes)).toEqual([['sip', 'ice'], 'all', []]);
  expect(() => setLog({ scopes: parseScopes('sip,icy') })).toThrow(/no log scope "icy"; choose from bus,/);
});

test('stderr gets one line, with its scope if that was named, also when the output throws', () => {
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  setLog({ scopes: ['ice'], write: () => expect.unreachable() });
  log.ice.debug('a\nb');
  log.sip.warn('c');
  expect(write.mock.calls).toEqual([['telepathy-media: [ice] a b\n'], ['telepathy-media: c\n']]);
});

test('SDP is traced without its keys and passwords', () => {
  const secrets = [
    'a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:SECRET',
    'a=crypto:SECRET',
    ' a=ice-pwd:SECRET',
    'k=clear:SECRET',
  ];
  const sdp = ['v=0', 'c=IN IP4 192.0.2.1', 'm=audio 4000 RTP/SAVP 0', ...secrets].join('\r\n');
  const [line] = logged({ scopes: ['sdp'] }, () => parseSdp(sdp));
  expect(line).toContain('m=audio 4000 RTP/SAVP 0 | a=crypto:1 AES_CM_128_HMAC_SHA1_80 ***');
  expect(line).not.toContain('SECRET');
});

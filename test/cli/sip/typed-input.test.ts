import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { accountParameters } from '../../../cli/sip/account-flags.js';
import { digits } from '../../../cli/flags.js';
import { normalizeContact, parseAddress } from '../../../src/sip/identifiers.js';
import { formatUri } from '../../../src/sip/message/uri.js';
import { log } from '../../../src/util/log.js';
import { fc } from '../../support/random.js';
import { scratch } from '../../support/process.js';

test.each([
  ['::1', 'sip:[::1]'],
  ['bob@::1', 'sip:bob@[::1]'],
  ['sip:bob@2001:db8::1', 'sip:bob@[2001:db8::1]'],
  ['sip://bob@example.org', 'sip:bob@example.org'],
  ['<sip:bob@example.org;transport=tcp>', 'sip:bob@example.org;transport=tcp'],
  ['"Bob B." <bob@example.org>', 'sip:bob@example.org'],
  ['Bob <tel:+1-555>', 'tel:+1555'],
])('the address %s is %s', (typed, id) => {
  expect(normalizeContact(typed)).toBe(id);
});

describe('a pasted number', () => {
  const DOMAIN = parseAddress('me@example.org');

  test.each([
    ['+44 (0)20 7946 0958', '+442079460958'],
    ['(+44) (020) 7946-0958', '+442079460958'],
    ['0044 (0) 20 7946 0958', '00442079460958'],
    ['44 (0)20 7946 0958', '442079460958'],
    ['9 (0)20 7946 0958', '902079460958'],
    ['+39 (06) 555 0100', '+39065550100'],
    ['+36 (06) 1 555 0100', '+3615550100'],
    ['(+7) (8) 495 555 01 00', '+74955550100'],
    ['+7 (812) 555 01 00', '+78125550100'],
    ['03\u30fc5555\u30fc0100', '0355550100'],
    ['(0)20 7946 0958', '02079460958'],
    ['+49 30 / 555 01-00', '+49305550100'],
    ['\u202a+1\u00a0555\u2011010\u20130199\u202c', '+15550100199'],
    ['\u200e+1\u2009555\u2212010\u00ad0199\n', '+15550100199'],
    ['\uff0b\uff18\uff11\u3000\uff08\uff10\uff09\uff13\uff0d\uff15', '+8135'],
    ['\u0660\u0661 \u06f2\u06f3', '0123'],
    ['*31# 555', '*31%23555'],
  ])('%j is %s, alone, before a host or after tel:', (typed, user) => {
    for (const form of [typed, `${typed}@example.org`, `sip:${typed}@example.org`])
      expect(normalizeContact(form, DOMAIN)).toBe(`sip:${user}@example.org`);
    for (const form of [`tel:${typed}`, `tel://${encodeURIComponent(typed)}`])
      expect(normalizeContact(form)).toBe(`tel:${decodeURIComponent(user)}`);
  });

  test.each([
    ['+44(0)20-7946@host', 'sip:+44207946@host'],
    ['100-1@host', 'sip:100-1@host'],
    ['sip:+1-555@host', 'sip:+1-555@host'],
    ['\u200ebob@host\u200f', 'sip:bob@host'],
  ])('is told from a name: %j is %s', (typed, id) => {
    expect(normalizeContact(typed, DOMAIN)).toBe(id);
  });

  test('still finds a contact who is stored with its punctuation, and leaves an account its name', () => {
    expect(normalizeContact('+1-555@host', DOMAIN, (id) => id === 'sip:+1-555@host')).toBe('sip:+1-555@host');
    expect(parseAddress('+1-555@host').user).toBe('+1-555');
  });

  test('that is refused shows what cannot be seen', () => {
    expect(() => normalizeContact('555 01\u202200', DOMAIN)).toThrow('got "555 01<U+2022>00"');
  });

  test('any identifier that was ever stored is its own normal form', () => {
    const user = fc.string({ unit: fc.constantFrom(...'+0144()-./#a \u2013\u200e'), minLength: 1 });
    fc.assert(
      fc.property(user, (name) => {
        fc.pre(!name.startsWith('//'));
        const id = formatUri({ ...DOMAIN, user: name });
        expect(normalizeContact(id, DOMAIN)).toBe(id);
      }),
    );
  });
});

test('keys may be grouped by spaces and dashes', () => {
  const { read } = digits('');
  expect(['1 2 3', '12-3,#', '\uff11\u00a0a'].map(read)).toEqual(['123', '123,#', '1A']);
  for (const given of [' ', '1 x']) expect(() => read(given)).toThrow('expected 0-9');
});

test('a password and a sound cannot both come from standard input', () => {
  expect(() => accountParameters({ 'password-file': '-', play: '-' })).toThrow('both want stdin');
});

test.each([
  [{}, undefined],
  [{ proxy: 'example.org' }, undefined],
  [{ account: 'a@example.org' }, 'secret'],
  [{ 'auth-user': 'a' }, 'secret'],
  [{ set: ['auth-user=a'] }, 'secret'],
])('with %j, the password from the environment is %s', (flags, password) => {
  vi.stubEnv('TELEPATHY_MEDIA_PASSWORD', 'secret');
  onTestFinished(() => vi.unstubAllEnvs());
  expect(accountParameters(flags).password).toBe(password);
});

describe('a password file', () => {
  const PASSWORD = 'pä55 word';
  const utf16 = (text) => Buffer.from(text, 'utf16le');

  function read(content) {
    const file = join(scratch(), 'password');
    writeFileSync(file, content);
    return accountParameters({ 'password-file': file }).password;
  }

  test.each([
    ['no line end', PASSWORD],
    ['LF and more lines', `${PASSWORD}\nnotes\n`],
    ['CRLF', `${PASSWORD}\r\n`],
    ['CR', `${PASSWORD}\r`],
    ['a blank line first', `\n${PASSWORD}\n`],
    ['a byte-order mark', `\ufeff${PASSWORD}\r\n`],
    ['UTF-16LE', utf16(`\ufeff${PASSWORD}\r\n`)],
    ['UTF-16BE', utf16(`\ufeff${PASSWORD}\r\n`).swap16()],
  ])('is read with %s', (_form, content) => {
    expect(read(content)).toBe(PASSWORD);
  });

  test('keeps a space at the end, and warns of it', () => {
    const warn = vi.spyOn(log.app, 'warn').mockImplementation(() => {});
    expect(read('secret \n')).toBe('secret ');
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/^(?!.*secret).*ends with a space/)]]);
  });

  test.each([
    ['nothing', '\n', 'is empty'],
    ['Latin-1', Buffer.from(PASSWORD, 'latin1'), 'save it as UTF-8'],
    ['unmarked UTF-16', utf16('secret'), 'save it as UTF-8'],
    ['too much', 'x'.repeat(70_000), 'larger than'],
  ])('is refused when it holds %s', (_form, content, message) => {
    expect(() => read(content)).toThrow(message);
  });
});

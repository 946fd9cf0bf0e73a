import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { accountParameters } from '../../../cli/sip/account-flags.js';
import { normalizeContact } from '../../../src/sip/identifiers.js';
import { log } from '../../../src/util/log.js';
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

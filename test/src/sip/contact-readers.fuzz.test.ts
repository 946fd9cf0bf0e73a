import { expect, test } from 'vitest';
import { formatContact, formatList, parseList } from '../../../src/sip/contacts/file-format.js';
import { Malformed } from '../../../src/sip/message/syntax.js';
import { readPidf, writePidf } from '../../../src/sip/presence/pidf.js';
import { readSummary } from '../../../src/sip/voicemail/message-summary.js';
import { fc } from '../../support/random.js';

const PIDF = 'urn:ietf:params:xml:ns:pidf';
const tuple = (basic, more = '') =>
  `<p:tuple id="t"><p:status><p:basic>${basic}</p:basic></p:status>${more}</p:tuple>`;
const document = (inside, before = '') =>
  `${before}<p:presence xmlns:p="${PIDF}" xmlns:r="${PIDF}:rpid">${inside}</p:presence>`;
const SUMMARY =
  'Messages-Waiting: yes\r\nvoice-message: 4/8 (1/2)\r\nFax-Message: 1/0\r\n\r\nFrom: <bob@example.org>\r\nDate: Sun, 09 Jul 2000 21:23:01 -0700\r\n';

/** The text with a few pieces replaced. */
const damaged = (text) =>
  fc
    .array(fc.tuple(fc.nat(text.length), fc.nat(8), fc.string({ unit: 'binary-ascii', maxLength: 4 })), {
      maxLength: 3,
    })
    .map((cuts) =>
      cuts.reduce((all, [at, length, put]) => all.slice(0, at) + put + all.slice(at + length), text),
    );

function outcome(read) {
  try {
    return read();
  } catch (error) {
    return error;
  }
}

test('PIDF is read by namespace, and any open device counts', () => {
  const phone = '<r:activities><r:on-the-phone/></r:activities>';
  expect(readPidf(document(tuple('closed') + tuple(' open ', '<p:note><![CDATA[a<b]]></p:note>')))).toEqual({
    status: 'available',
    message: 'a<b',
  });
  expect(readPidf(document(tuple('open') + phone)).status).toBe('busy');
  expect(readPidf(document(`${tuple('closed')}<basic xmlns="urn:other">open</basic>`)).status).toBe(
    'offline',
  );
});

test.each(['"text"', 'SYSTEM "never-read.txt"'])('an entity declared as %s is not expanded', (value) => {
  const xml = document(tuple('open', '<p:note>&a;</p:note>'), `<!DOCTYPE presence [<!ENTITY a ${value}>]>`);
  expect(() => readPidf(xml)).toThrow(/undefined entity/);
});

test('deep nesting is refused', () => {
  expect(() => readPidf(document('<a>'.repeat(32) + '</a>'.repeat(32)))).toThrow(/nested/);
});

test('any message stays text in the PIDF that we write', () => {
  const message = fc.string({
    unit: fc.oneof(
      fc.constantFrom('</note>', '&', ']]>', '\uffff'),
      fc.string({ unit: 'binary', maxLength: 1 }),
      fc.string({ unit: 'binary-ascii' }),
    ),
  });
  fc.assert(
    fc.property(fc.constantFrom('available', 'away', 'busy'), message, (status, text) => {
      const plain = (words) => words.replace(/[\p{Cc}\ufffe\uffff]/gu, ' ').trim();
      const read = readPidf(writePidf('sip:a&"b@example.org', { status, message: text }).text);
      expect([read.status, plain(read.message)]).toEqual([status, plain(text)]);
    }),
  );
});

test('a summary counts the new messages of every class', () => {
  expect(readSummary(SUMMARY)).toMatchObject({
    unread: 5,
    received: [{ senders: [['', 'bob@example.org']], sent: new Date('2000-07-10T04:23:01Z') }],
  });
  expect(readSummary('Messages-Waiting: YES').unread).toBe(1);
  expect(readSummary(`Messages-Waiting: yes\nVoice-Message: ${'9'.repeat(400)}/0`).unread).toBe(2 ** 32 - 1);
});

test('damaged PIDF and summaries are read, or are Malformed', () => {
  fc.assert(
    fc.property(damaged(document(tuple('open', '<p:note>x</p:note>'))), damaged(SUMMARY), (xml, summary) => {
      const [presence, mail] = [outcome(() => readPidf(xml)), outcome(() => readSummary(summary))];
      expect(presence instanceof Malformed || typeof presence.status === 'string').toBe(true);
      expect(mail instanceof Malformed || Number.isInteger(mail.unread)).toBe(true);
    }),
  );
});

const words = fc.string({ unit: 'binary' });
const contact = fc.record({
  kept: fc.constant(true),
  subscribe: fc.constantFrom('No', 'Ask', 'Yes', 'RemovedRemotely'),
  publish: fc.constantFrom('No', 'Yes'),
  request: fc.constant(''),
  groups: fc.array(words),
  alias: words,
  blocked: fc.boolean(),
});

test('a stored list reads back as it was, and no part of it does', () => {
  fc.assert(
    fc.property(fc.array(words), fc.array(fc.tuple(words, contact)), fc.nat(), (groups, contacts, cut) => {
      const bytes = formatList(
        'me',
        groups,
        contacts.map((entry) => formatContact(...entry)),
      );
      expect(parseList(bytes)).toEqual({ groups, contacts });
      expect(() => parseList(bytes.subarray(0, cut % (bytes.length - 1)))).toThrow(/damaged/);
    }),
  );
});

test('any other JSON is reported as damage', () => {
  fc.assert(
    fc.property(fc.jsonValue(), fc.boolean(), (value, inside) => {
      const list = inside ? { version: 1, account: '', groups: [], contacts: [value] } : value;
      expect(() => parseList(Buffer.from(JSON.stringify(list)))).toThrow(/damaged/);
    }),
  );
});

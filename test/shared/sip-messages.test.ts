// The valid but awkward messages of RFC 4475 section 3.1.1.
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { bodyOfType } from '../../src/sip/message/body.js';
import { parseNameAddress, tagOf } from '../../src/sip/message/name-address.js';
import { parseMessage } from '../../src/sip/message/parse.js';
import { parseUri } from '../../src/sip/message/uri.js';
import { parseVia } from '../../src/sip/message/via.js';

const FOLDER = '../shared/sip-messages';
const vias = ({ headers }) => headers.list('via').map(parseVia);
const contact = ({ headers }) => parseNameAddress(headers.get('contact'));

const CHECKS = {
  dblreq(message) {
    expect(message).toMatchObject({ method: 'REGISTER', callId: 'dblreq.0ha0isndaksdj99sdfafnl3lk233412' });
    expect(message.body).toHaveLength(0);
  },
  esc01(message) {
    expect(parseUri(message.uri)).toMatchObject({ user: 'sips:user@example.com', host: 'example.net' });
    expect([message.to, message.from].map(({ uri }) => parseUri(uri).user)).toEqual([
      'user',
      'I have spaces',
    ]);
    expect(parseUri(contact(message).uri).user).toBe('caller');
    expect(Object.fromEntries(parseUri(contact(message).uri).parameters)).toEqual({
      lr: '',
      name: 'value%41',
    });
    expect(bodyOfType(message, 'application/sdp')).toHaveLength(150);
  },
  longreq(message) {
    expect(message.sequence).toBe(3882340);
    expect(message.to.name).toBe(`I have a user name of ${'extreme'.repeat(10)} proportion`);
    expect(parseUri(message.to.uri).port).toBe(6000);
    expect(tagOf(message.from)).toMatch(/^12(982)+424$/);
    expect(vias(message)).toHaveLength(34);
    expect(message.body).toHaveLength(150);
  },
  lwsdisp(message) {
    expect(message.from).toMatchObject({ name: 'caller', uri: 'sip:caller@example.com' });
    expect(tagOf(message.from)).toBe('323');
  },
  mpart01(message) {
    expect(bodyOfType(message, 'text/plain').toString()).toBe('Hello');
    const signature = bodyOfType(message, 'application/octet-stream');
    // It is one DER value, which states its own length.
    expect(signature).toHaveLength(4 + signature.readUInt16BE(2));
  },
  noreason(message) {
    expect(message).toMatchObject({ status: 100, reason: '', method: 'INVITE', sequence: 35 });
  },
  transports(message) {
    expect(vias(message).map(({ transport }) => transport)).toEqual(['udp', 'sctp', 'tls', 'unknown', 'tcp']);
    expect(message.callId).toBe('transports.kijh4akdnaqjkwendsasfdj');
  },
  wsinv(message) {
    expect(message).toMatchObject({ method: 'INVITE', sequence: 9, from: { name: 'J Rosenberg \\"' } });
    expect([tagOf(message.from), tagOf(message.to)]).toEqual(['98asjd8', '1918181833n']);
    expect(vias(message).map(({ transport, host, branch }) => `${transport} ${host} ${branch}`)).toEqual([
      'udp 192.0.2.2 390skdjuw',
      'tcp spindle.example.com z9hG4bK9ikj8',
      'udp 192.168.255.111 z9hG4bK30239',
    ]);
    expect(message.headers.get('newfangledheader')).toBe('newfangled value continued newfangled value');
    expect(contact(message).name).toBe('Quoted string ""');
    expect(Object.fromEntries(contact(message).parameters)).toEqual({
      newparam: 'newvalue',
      secondparam: '',
      q: '0.33',
    });
    expect(message.body).toHaveLength(150);
  },
};

test.each(readdirSync(FOLDER))('%s', (file) => {
  CHECKS[file.replace('.dat', '')](parseMessage(readFileSync(`${FOLDER}/${file}`)));
});

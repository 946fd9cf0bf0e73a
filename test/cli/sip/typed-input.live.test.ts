import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { udpPeer } from '../../support/path.js';
import { until } from '../../support/process.js';
import { command } from '../../support/sip-commands.js';

const md5 = (...parts) => createHash('md5').update(parts.join(':')).digest('hex');

test.each([
  [[], 'sip:*31%235550100@127.0.0.1'],
  [['--bare-hash'], 'sip:*31#5550100@127.0.0.1'],
])(
  'with %j a call goes to %s, with the password from a standard input that stays open',
  async (flags, uri) => {
    const server = await udpPeer();
    server.socket.once('message', (invite, { address, port }) => {
      const copied = invite.toString().match(/^(Via|From|To|Call-ID|CSeq):.*/gm);
      const challenge = 'WWW-Authenticate: Digest realm="here", nonce="1"';
      server.socket.send(
        ['SIP/2.0 401 No', ...copied, challenge, 'Content-Length: 0', '', ''].join('\r\n'),
        port,
        address,
      );
    });
    const account = ['--account', 'me@127.0.0.1', '--no-register', '--proxy', `127.0.0.1:${server.port}`];
    const { child } = command(['call', '*31# 555 0100', ...account, '--password-file', '-', ...flags], {
      stdio: 'pipe',
    });
    child.stdin.write('open sesame\n');
    const invite = await until(
      'a login',
      () => server.received.find((text) => text.includes('Authorization')),
      30_000,
    );
    expect(invite.split(' ', 2)).toEqual(['INVITE', uri]);
    expect(invite).toContain(md5(md5('me', 'here', 'open sesame'), 1, md5('INVITE', uri)));
  },
);

import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createCertificate } from '../../../streaming/transport/secure/dtls/certificate.js';
import { Handshake } from '../../../streaming/transport/secure/dtls/handshake.js';
import { udpPeer } from '../../support/path.js';
import { scratch, start, until } from '../../support/process.js';
import { hex, lend, protector, rtpPacket } from '../../support/srtp.js';

const CASES = [
  {
    key: ['ec', '-pkeyopt', 'ec_paramgen_curve:P-256'],
    profile: 'SRTP_AES128_CM_SHA1_80',
    saltBytes: 14,
    groups: 'P-256',
  },
  { key: ['rsa:2048'], profile: 'SRTP_AEAD_AES_128_GCM', saltBytes: 12, groups: 'X25519:P-256' },
];

describe.each(['client', 'server'])('as a DTLS %s', (role) => {
  test.each(CASES)(
    "we export OpenSSL's keys for $profile, through fragments and loss",
    async ({ key, profile, saltBytes, groups }) => {
      const pem = join(scratch(), 'peer.pem');
      execFileSync(
        'openssl',
        ['req', '-x509', '-nodes', '-subj', '/CN=peer', '-keyout', pem, '-out', pem, '-newkey', ...key],
        { stdio: 'ignore' },
      );
      const common = [
        ...['-dtls1_2', '-mtu', '300', '-cert', pem, '-use_srtp', profile, '-groups', groups],
        ...['-keymatexport', 'EXTRACTOR-dtls_srtp', '-keymatexportlen', String(32 + 2 * saltBytes)],
      ];
      const udp = await udpPeer();
      const openssl =
        role === 'client'
          ? start('openssl', ['s_server', '-accept', '127.0.0.1:0', '-Verify', '1', ...common])
          : start('openssl', ['s_client', '-connect', `127.0.0.1:${udp.port}`, ...common]);
      let port = role === 'client' ? Number((await openssl.prints(/ACCEPT .*:(\d+)/))[1]) : 0;

      let outcome;
      const handshake = new Handshake({
        role,
        certificate: createCertificate(),
        remote: { hash: 'sha-512', fingerprint: new X509Certificate(readFileSync(pem)).fingerprint512 },
        send: (datagram) => udp.socket.send(datagram, port, '127.0.0.1'),
        connected: (keys) => (outcome = { keys }),
        failed: (failure) => (outcome = { failure }),
      });
      onTestFinished(() => handshake.close());
      let lostFinished = false;
      udp.socket.on('message', (datagram, from) => {
        port = from.port;
        const hasFinished = datagram.includes(hex('16 fefd 0001 0000'));
        if (!hasFinished || lostFinished) handshake.receive(datagram);
        lostFinished ||= hasFinished;
      });
      const { keys, failure } = await until('the handshake', () => outcome);
      expect([failure, lostFinished]).toEqual([undefined, true]);

      // RFC 5764 section 4.2: the client's key, the server's, the client's salt, the server's.
      const material = hex((await openssl.prints(/Keying material: (\w+)\n/))[1]);
      const theirs = role === 'client' ? 1 : 0;
      const master = Buffer.concat([
        material.subarray(16 * theirs).subarray(0, 16),
        material.subarray(32 + saltBytes * theirs).subarray(0, saltBytes),
      ]);
      const sealed = protector(keys.suite.cipher(master))(rtpPacket(1));
      expect(lend(sealed, (block, length) => keys.receiver.unprotectRtp(block, length))).toBe(172);
    },
  );
});

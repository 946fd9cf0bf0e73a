import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { SUITES } from '../../../streaming/transport/secure/srtp/suites.js';
import { isStun } from '../../../streaming/transport/stun/header.js';
import { createMessage, encode, Method } from '../../../streaming/transport/stun/message.js';
import { candidate, NO_SERVERS, udpPeer } from '../../support/path.js';
import { scratch, start, until } from '../../support/process.js';
import { hex, protector, rtpPacket, sendOn, unprotector } from '../../support/srtp.js';
import { watchedTransport } from '../../support/transport.js';

const curve = (name) => ['ec', '-pkeyopt', `ec_paramgen_curve:${name}`];
const PROFILES = {
  SRTP_AES128_CM_SHA1_80: 'AES_CM_128_HMAC_SHA1_80',
  SRTP_AEAD_AES_128_GCM: 'AEAD_AES_128_GCM',
  SRTP_AEAD_AES_256_GCM: 'AEAD_AES_256_GCM',
};

const pems = new Map();
/** A key and its certificate. RSA-4096 takes seconds to make, so each is made once. */
function identity(key) {
  const file = join(scratch(), 'peer.pem');
  const make = ['req', '-x509', '-nodes', '-subj', '/CN=peer', '-keyout', '-', '-newkey', ...key];
  if (!pems.has(key.join())) pems.set(key.join(), execFileSync('openssl', make, { stdio: 'pipe' }));
  writeFileSync(file, pems.get(key.join()));
  return { file, fingerprint: new X509Certificate(pems.get(key.join())).fingerprint512 };
}

/**
 * Our transport on plain UDP, and the `openssl` command, with a relay between them. `network` turns each datagram
 * into those that arrive. With `nat`, the address that is signalled is not the relay's.
 */
async function meet(role, options = {}) {
  const { key = curve('P-256'), profile = 'SRTP_AES128_CM_SHA1_80', flags = [], nat = false } = options;
  const { network = (datagram, _from) => [datagram], kind = 'raw' } = options;
  const suite = SUITES.find(({ name }) => name === PROFILES[profile]) ?? SUITES[0];
  const { file, fingerprint } = identity(key);
  const [inner, outer] = [await udpPeer(), await udpPeer()];
  const us = await watchedTransport(kind);
  await us.transport.negotiateSecurity();
  us.transport.gather(NO_SERVERS);
  await until('candidates', () => us.gathered);

  let port = 0;
  const media = [];
  const toUs = (datagram) => void inner.send(datagram, us.candidates[0]);
  outer.socket.on('message', (datagram, from) => {
    port = from.port;
    network(datagram, 'openssl').forEach(toUs);
  });
  inner.socket.on('message', (datagram) => {
    if (datagram[0] >= 128) media.push(datagram);
    else if (!isStun(datagram))
      for (const arrived of network(datagram, 'us')) void outer.send(arrived, { host: '127.0.0.1', port });
  });
  const common = [
    ...['-dtls1_2', '-cert', file, '-use_srtp', profile, ...flags],
    ...['-keymatexport', 'EXTRACTOR-dtls_srtp', '-keymatexportlen', String(2 * suite.masterBytes)],
  ];
  const openssl =
    role === 'client'
      ? start('openssl', ['s_server', '-accept', '127.0.0.1:0', '-Verify', '1', ...common])
      : start('openssl', ['s_client', '-connect', `127.0.0.1:${outer.port}`, ...common]);
  if (role === 'client') port = Number((await openssl.prints(/ACCEPT .*:(\d+)/))[1]);

  const dtls = { hash: 'sha-512', fingerprint, setup: role === 'client' ? 'passive' : 'active' };
  await us.transport.negotiateSecurity({ security: { cryptos: [], dtls } });
  us.transport.setEndpoint('far', {
    candidates: [candidate(1, nat ? await udpPeer() : inner)],
    plain: kind === 'ice',
  });
  if (nat && role === 'client') toUs(encode(createMessage(Method.Binding)));

  /** We send first, so that no packet of media has shown us the way. */
  async function expectSameKeys() {
    await us.sees(/connected/);
    expect(us.transport.security).toBe(`dtls ${suite.name}`);
    // RFC 5764 section 4.2: the client's key, the server's, the client's salt, the server's.
    const material = hex((await openssl.prints(/Keying material: (\w+)\n/))[1]);
    const { keyBytes, masterBytes } = suite;
    const part = (at, length, side) => material.subarray(at + side * length).subarray(0, length);
    const [client, server] = [0, 1].map((side) =>
      suite.cipher(
        Buffer.concat([part(0, keyBytes, side), part(2 * keyBytes, masterBytes - keyBytes, side)]),
      ),
    );
    const [ours, theirs] = role === 'client' ? [client, server] : [server, client];
    sendOn(us.transport, rtpPacket(1));
    expect(unprotector(ours)(await until('our packet', () => media[0]))).toEqual(rtpPacket(1));
    toUs(protector(theirs)(rtpPacket(2)));
    expect(await until('their packet', () => us.heard[0])).toEqual(rtpPacket(2));
  }
  return { us, openssl, toUs, expectSameKeys };
}

/** Loses the nth flight of one side. A flight is what a side sends within 100 ms of its turn coming. */
function losing(side, nth) {
  let [speaker, count, lostAt] = [undefined, 0, undefined];
  const network = (datagram, from) => {
    if (from === side && speaker !== side && ++count === nth) lostAt = performance.now();
    speaker = from;
    const isLost = from === side && performance.now() - lostAt < 100;
    network.hasLost ||= isLost;
    return isLost ? [] : [datagram];
  };
  return network;
}

describe.each(['client', 'server'])('as a DTLS %s', (role) => {
  test.each([
    { key: curve('P-256'), profile: 'SRTP_AES128_CM_SHA1_80', groups: 'P-256' },
    { key: curve('P-384'), profile: 'SRTP_AEAD_AES_256_GCM', groups: 'P-384:P-256' },
    { key: ['rsa:4096'], profile: 'SRTP_AEAD_AES_128_GCM', groups: 'X25519:P-256' },
  ])("we have OpenSSL's keys for $profile and $key, through fragments", async ({ groups, ...options }) => {
    const { expectSameKeys } = await meet(role, { ...options, flags: ['-mtu', '256', '-groups', groups] });
    await expectSameKeys();
  });

  test('fragments may come backwards and twice', async () => {
    const batch = [];
    const network = (datagram, from) => {
      if (from === 'us') return [datagram];
      if (batch.unshift(datagram, datagram) === 2) setTimeout(() => batch.splice(0).forEach(met.toUs), 50);
      return [];
    };
    const met = await meet(role, { network, flags: ['-mtu', '256'] });
    await met.expectSameKeys();
  });

  test('a flight may be one datagram of nearly 8 KiB', async () => {
    const names = Array.from({ length: 200 }, (_, n) => `DNS:host-${n}.of-a-long-name.invalid`);
    const key = [...curve('P-256'), '-addext', `subjectAltName=${names.join()}`];
    const [batch, sizes] = [[], []];
    const flush = () => {
      const joined = Buffer.concat(batch.splice(0));
      sizes.push(joined.length);
      met.toUs(joined);
    };
    const network = (datagram, from) => {
      if (from === 'us') return [datagram];
      if (batch.push(datagram) === 1) setTimeout(flush, 50);
      return [];
    };
    const met = await meet(role, { key, network, flags: ['-mtu', '1400'] });
    await met.expectSameKeys();
    expect(Math.max(...sizes)).toBeGreaterThan(7000);
    expect(Math.max(...sizes)).toBeLessThanOrEqual(8192);
  });

  // s_server asks for a cookie, which adds a flight each way.
  const flights = ['us', 'openssl'].flatMap((side) =>
    (role === 'client' ? [1, 2, 3] : [1, 2]).map((nth) => [nth, side]),
  );
  test.each(flights)('flight %i from %s may be lost', async (nth, side) => {
    const network = losing(side, nth);
    const { expectSameKeys } = await meet(role, { network, flags: ['-mtu', '1400'] });
    await expectSameKeys();
    expect(network.hasLost).toBe(true);
  });

  test.each(['raw', 'ice'])('a far end with no ICE may be behind a NAT (our path: %s)', async (kind) => {
    const { expectSameKeys } = await meet(role, { nat: true, kind });
    await expectSameKeys();
  });

  test('its alert fails the stream, by name', async () => {
    const { us } = await meet(role, { flags: ['-verify_return_error', '-verify', '1'] });
    await us.sees(/the alert "unknown CA" \(48\) security/);
  });

  test('a far end with no profile in common is refused', async () => {
    const { us } = await meet(role, { profile: 'SRTP_AES128_CM_SHA1_32' });
    await us.sees(/no SRTP profile in common/);
  });
});

describe('a far end with an Ed25519 certificate', () => {
  const key = ['ed25519'];

  test('may be the client', async () => {
    await (await meet('server', { key })).expectSameKeys();
  });

  // OpenSSL 3.0 counts such a certificate towards its ECDSA cipher suites in TLS 1.2, but not in DTLS, and so has
  // "no shared cipher" even with its own client. A second certificate gives it the suites; it signs with the first.
  test('may be the server', async () => {
    const flags = [
      '-dcert',
      identity(curve('P-256')).file,
      '-sigalgs',
      'ed25519:ECDSA+SHA256',
      '-serverpref',
    ];
    await (await meet('client', { key, flags })).expectSameKeys();
  });
});

test('a far end that closes DTLS in mid-call fails the stream', async () => {
  const { us, openssl, expectSameKeys } = await meet('server');
  await expectSameKeys();
  await sleep(1200);
  openssl.child.stdin.write('Q\n');
  await us.sees(/DTLS has ended: .*"close notify"/);
});

import { describe, expect, test } from 'vitest';
import { localCandidate, usableCandidates } from '../../../streaming/transport/ice/candidates.js';
import { relayServers } from '../../../streaming/transport/turn/relays.js';
import { canonicalIp } from '../../../streaming/transport/udp/address.js';
import { rankAddresses } from '../../../streaming/transport/udp/local-addresses.js';

describe('the machine’s addresses', () => {
  const having = (...addresses) => addresses.map((address) => ({ address }));
  const lo = having('127.0.0.1', '::1');

  test('come with IPv4 and the default route first, and without loopback or link-local ones', () => {
    const interfaces = {
      lo,
      docker0: having('198.51.100.1'),
      wlan0: having('fe80::1', '2001:db8::1', '192.0.2.7'),
    };
    expect(rankAddresses(interfaces, 'wlan0')).toEqual(['192.0.2.7', '198.51.100.1', '2001:db8::1']);
  });

  test('are loopback when there is nothing else', () => {
    expect(rankAddresses({ lo, eth0: having('fe80::1') }, 'eth0')).toEqual(['127.0.0.1', '::1']);
    expect(() => rankAddresses({}, 'eth0')).toThrow('no network address');
  });
});

test.each([
  ['2001:DB8:0:0::01', '2001:db8::1'],
  ['[::1]', '::1'],
  ['::ffff:192.0.2.1', '192.0.2.1'],
  ['0:0:0:0:0:0:0:0', '::'],
  ['example.org', undefined],
  ['', undefined],
])('"%s" is spelled %s', (given, spelled) => expect(canonicalIp(given)).toBe(spelled));

test('candidate priorities match the example of RFC 8839 section 4.2.6', () => {
  const address = { host: '192.0.2.1', port: 1 };
  expect(['host', 'srflx'].map((type) => localCandidate(type, 0, 1, address).priority)).toEqual([
    2130706431, 1694498815,
  ]);
});

test('only UDP candidates with an IP address and a port are checked', () => {
  const good = localCandidate('host', 0, 1, { host: '192.0.2.1', port: 5000 });
  const faults = [
    { host: 'a.local' },
    { host: 'example.org' },
    { host: '0.0.0.0' },
    { port: 0 },
    { port: 65536 },
    { protocol: 'tcp' },
  ];
  expect(usableCandidates([good, ...faults.map((fault) => ({ ...good, ...fault }))])).toEqual([good]);
});

test('relays are grouped by unique-id, ordered by priority and kept to their component', () => {
  const relays = [
    { host: 'a', protocol: 'tls', priority: 1, uniqueId: 'a' },
    { host: 'a', protocol: 'udp', priority: 1, uniqueId: 'a' },
    { host: 'a', protocol: 'tcp', priority: 5, uniqueId: 'a' },
    { host: 'b', protocol: 'udp', priority: 9, component: 2 },
    { host: 'c', protocol: 'udp', priority: 0 },
  ];
  const names = (component) =>
    relayServers(relays, component).map((ways) => ways.map((way) => `${way.host}/${way.protocol}`).join(' '));
  expect(names(1)).toEqual(['a/tcp a/udp a/tls', 'c/udp']);
  expect(names(2)).toEqual(['b/udp', 'a/tcp a/udp a/tls', 'c/udp']);
});

import { execFileSync } from 'node:child_process';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Pcap } from '../../../phone/capture/pcap.js';
import { scratch } from '../../support/process.js';
import { answering, command } from '../../support/sip-commands.js';

// The callee's port is random, and tshark takes many in that range for other protocols'.
const AS_SIP = ['tcp', 'udp'].flatMap((layer) => ['-d', `${layer}.port==6000-9999,sip`]);
const tshark = (path, ...args) =>
  execFileSync('tshark', ['-n', ...AS_SIP, '-r', path, ...args], {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'ignore'],
  });
const flowOf = (path) =>
  tshark(path, '-Y', 'sip', '-T', 'fields', '-e', 'sip.Method', '-e', 'sip.Status-Code')
    .split(/\s+/)
    .filter(Boolean);
const CHECKSUMS = ['ip', 'udp', 'tcp'].flatMap((layer) => ['-o', `${layer}.check_checksum:TRUE`]);

test.each([
  ['UDP', '127.0.0.1', []],
  ['TCP and SRTP, on IPv6', '::1', ['--transport', 'tcp', '--security', 'sdes']],
])('tshark reads the flow and the streams of a call over %s', async (_name, host, flags) => {
  const pcap = join(scratch(), 'call.pcap');
  writeFileSync(pcap, 'older', { mode: 0o644 });
  const common = ['--codec', 'PCMU', '--media-address', host];
  const callee = await answering([...common, '--trace']);
  const target = `${host.includes(':') ? `[${host}]` : host}:${callee.port}`;
  const caller = command(['call', target, ...common, ...flags, '--duration', 1, '--dtmf', 5, '--pcap', pcap]);
  const [{ sent, received }] = (await caller.result()).calls[0].streams;
  await callee.result();

  expect([...new Set(flowOf(pcap))].join(' ')).toBe('INVITE 100 180 200 ACK BYE');
  const streams = [
    ...tshark(pcap, '-q', '-z', 'rtp,streams').matchAll(/g711U\D*?(?:telephone-event)? +(\d+) +0 \(0\.0%\)/g),
  ];
  expect(streams).toHaveLength(2);
  expect(streams.map(([, count]) => Number(count))).toContain(sent.packets);
  expect(Math.min(...streams.map(([, count]) => Number(count)))).toBeGreaterThanOrEqual(
    Math.min(sent.packets, received.packets),
  );
  expect(
    tshark(pcap, ...CHECKSUMS, '-Y', '(sip || rtp) && (_ws.malformed || _ws.expert.severity >= error)'),
  ).toBe('');
  expect(statSync(pcap).mode & 0o777).toBe(0o600);
  for (const text of [readFileSync(pcap, 'latin1'), callee.stderr]) {
    expect(/inline:X{40}/.test(text)).toBe(flags.includes('sdes'));
    expect(text).not.toMatch(/inline:X*[^X\s|]/);
  }
});

test('what went over TLS is read as SIP, and its digest is masked', async () => {
  const path = join(scratch(), 'tls.pcap');
  const pcap = await Pcap.open(path);
  const lines = [
    'REGISTER sips:example.org SIP/2.0',
    'CSeq: 2 REGISTER',
    'Authorization: Digest username="al", response="0123"',
  ];
  const [local, remote] = [40_000, 5061].map((port) => ({ host: '192.0.2.1', port }));
  pcap.addMessage({
    direction: 'sent',
    transport: 'tls',
    local,
    remote,
    timeMs: 1_700_000_000_250,
    bytes: Buffer.from(`${lines.join('\r\n')}\r\n\r\n`),
  });
  await pcap.close();
  const fields = ['frame.time_epoch', 'sip.Method', 'sip.auth.username', 'sip.auth.digest.response'];
  expect(tshark(path, '-T', 'fields', ...fields.flatMap((field) => ['-e', field]))).toBe(
    '1700000000.250000000\tREGISTER\t"al"\t"XXXX"\n',
  );
});

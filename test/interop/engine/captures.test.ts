// Other people's packets into the engine, and the engine's into other people's decoders.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { EVENTS, PCMA, PCMU, farEnd, noise, party } from '../../support/engine.js';
import { scratch } from '../../support/process.js';

const tshark = (...args) =>
  execFileSync('tshark', args, { encoding: 'utf8', stdio: 'pipe', maxBuffer: 2 ** 26 });
const sox = (args, input) => execFileSync('sox', ['-V1', '-D', ...args.split(' ')], { input });

/** The UDP payloads of a pcap file of Ethernet and IPv4, with their times from the first. */
function readCapture(name) {
  const file = readFileSync(`/usr/share/sip-tester/${name}.pcap`);
  const timeMs = (at) => 1000 * file.readUInt32LE(at) + file.readUInt32LE(at + 4) / 1000;
  const packets = [];
  for (let at = 24; at < file.length; at += 16 + file.readUInt32LE(at + 8)) {
    const udp = file.subarray(at + 16 + 14 + 20);
    packets.push({ atMs: timeMs(at) - timeMs(24), bytes: udp.subarray(8, udp.readUInt16BE(4)) });
  }
  return packets;
}

function replay(a, packets) {
  for (const { atMs, bytes } of packets) a.clock.at(a.clock.now() + atMs, () => a.deliver(bytes));
  a.clock.advance(packets.at(-1).atMs + 400);
}

test("sip-tester's g711a.pcap plays as sox decodes it", () => {
  const packets = readCapture('g711a');
  const a = party({ codecs: [PCMA] });
  replay(a, packets);
  const expected = sox(
    '-t al -r 8000 -c 1 - -t s16 -',
    Buffer.concat(packets.map(({ bytes }) => bytes.subarray(12))),
  );
  expect(expected.length).toBeGreaterThan(100_000);
  expect(Buffer.from(a.heard().buffer, 0, expected.length).equals(expected)).toBe(true);
  expect(a.received().digits).toBe('');
});

test("sip-tester's twelve DTMF captures give their digits, in any order", () => {
  const captures = [...'0123456789', 'star', 'pound'].map((key) => readCapture(`dtmf_2833_${key}`));
  for (const [order, digits] of [
    [captures, '0123456789*#'],
    [captures.toReversed(), '#*9876543210'],
    [[1, 1, 2, 1].map((key) => captures[key]), '1121'],
  ]) {
    const a = party({ codecs: [PCMA, EVENTS] });
    for (const capture of order) replay(a, capture);
    expect(a.received().digits).toBe(digits);
  }
});

test('multimon-ng decodes our audible tones', () => {
  const a = party({ codecs: [PCMU] });
  for (const event of [...Array(16).keys(), 15, 0, 0]) a.session.startTone(event);
  a.session.stopTone();
  a.clock.advance(5000);
  const input = sox(
    '-t ul -r 8000 -c 1 - -t s16 -r 22050 -',
    Buffer.concat(a.sent.map(({ payload }) => payload)),
  );
  const printed = execFileSync('multimon-ng', ['-q', '-a', 'DTMF', '-t', 'raw', '-'], {
    input,
    encoding: 'utf8',
  });
  expect(printed.replaceAll(/DTMF: |\n/g, '')).toBe('0123456789*#ABCDD00');
});

/** Has tshark decode all that a party sent, and returns a function that gives one field's values. */
function dissect(a) {
  const dump = join(scratch(), 'dump');
  const lines = [...a.sent, ...a.reports].map(
    ({ bytes }) => `0 ${bytes.toString('hex').replaceAll(/../g, '$& ')}\n`,
  );
  writeFileSync(dump, lines.join(''));
  execFileSync('text2pcap', ['-q', '-u', '5004,5004', dump, `${dump}.pcap`], { stdio: 'pipe' });
  const tree = tshark('-r', `${dump}.pcap`, '-d', 'udp.port==5004,rtp', '-T', 'pdml');
  return (field) =>
    [...tree.matchAll(new RegExp(`name="${field}" [^>]*? show="([^"]*)"`, 'g'))].map((match) => match[1]);
}

test('tshark reads our RTP, events, RTCP and every extended report, with nothing malformed', () => {
  const uri = 'urn:ietf:params:rtp-hdrext:ssrc-audio-level';
  const extendedReports = {
    lossRleMaxBytes: 2 ** 32 - 1,
    duplicateRleMaxBytes: 100,
    receiptTimesMaxBytes: 24,
    dlrrMaxBytes: 100,
    rttMode: 'all',
    statistics: ['loss', 'duplicate', 'jitter'],
    voipMetrics: true,
  };
  const a = party({
    agreed: { extendedReports, headerExtensions: [{ id: 5, direction: 'sendrecv', uri, parameters: '' }] },
  });
  const far = farEnd(a);
  // All of this is over before the first report is due.
  far.delaysMs = (index) => ([20, 22, 23].includes(index) ? [] : index === 30 ? [1, 2, 3] : [1]);
  a.deliver(Buffer.from('80cf0004' + '0000fa12' + '04000002' + '1111222233334444', 'hex'));
  a.session.startTone(7);
  a.session.stopTone();
  far.say(noise(50 * 160));
  a.clock.advance(2100);
  a.session.close();

  const values = dissect(a);
  expect([...values('_ws.malformed'), ...values('_ws.expert.message')]).toEqual([]);
  expect(values('rtp.seq')).toEqual(a.sent.map(({ sequence }) => `${sequence}`));
  expect(new Set(values('rtp.ext.rfc5285.id'))).toEqual(new Set(['5']));
  expect(values('rtpevent.event_id')).toEqual(Array(7).fill('7'));
  expect(values('rtcp.length_check')).toEqual(a.reports.map(() => expect.stringMatching(/^(1|True)$/)));
  expect(values('rtcp.pt').slice(0, 3)).toEqual(['200', '202', '207']);
  expect(values('rtcp.pt').at(-1)).toBe('203');
  expect(values('rtcp.xr.bt').slice(0, 7)).toEqual([...'4512367']);
  expect(values('rtcp.xr.beginseq')).toEqual(['65500', '65500', '11', '65500']);
  expect(values('rtcp.xr.endseq')).toEqual(['14', '14', '14', '14']);
  expect(values('rtcp.xr.chunk.length')).toEqual(['20', '15', '30', '5']);
  expect(values('rtcp.xr.chunk.bit_vector')).toEqual([0b010011111111111, 0b011111111111111].map(String));
  const [first, ...later] = values('rtcp.xr.receipt_time_seq');
  expect(later.map((time) => time - first)).toEqual([160, 320]);
  const expected = {
    lrr: 0x22223333,
    'stats.lost': 3,
    'stats.dups': 2,
    'voipmetrics.burstdensity': 192,
    'voipmetrics.burstduration': 80,
    'voipmetrics.gapduration': 460,
    'voipmetrics.rfactor': 75,
  };
  for (const [field, value] of Object.entries(expected))
    expect(values(`rtcp.xr.${field}`), field).toEqual([`${value}`]);
});

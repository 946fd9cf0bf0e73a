import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { compile } from '../../../bench/native.js';
import { SUITES } from '../../../streaming/transport/secure/srtp/suites.js';
import { seededRandom } from '../../support/random.js';
import { hex, protector, rtcpPacket, rtpPacket, unprotector } from '../../support/srtp.js';

/** Two sources, one of which wraps three times; payloads of all sizes; CSRCs and extensions; and reports. */
function traffic() {
  const random = seededRandom(1);
  const sequences = [
    ...Array.from({ length: 200 }, (_, step) => 65_436 + step),
    ...Array.from({ length: 20 }, (_, step) => 66_000 + step * 7000),
  ];
  return sequences.flatMap((sequence, step) => {
    const payload = Buffer.alloc(step % 50 < 40 ? 160 : Math.floor(random() * 1400), step);
    const extended = rtpPacket(step, { ssrc: 7, payload: hex('11111111 bede0001 10ff0000 0102030405') });
    extended[0] = 0x91;
    return [
      rtpPacket(sequence, { payload }),
      ...(step % 30 === 0 ? [extended, rtcpPacket(), rtcpPacket(7)] : []),
    ];
  });
}

/** Swaps the two packets on either side of the first wrap. */
function reordered(packets) {
  const wrap = traffic().findIndex((packet) => packet.readUInt16BE(2) === 65_535);
  return packets.map((packet, at) =>
    at === wrap ? packets[at + 1] : at === wrap + 1 ? packets[wrap] : packet,
  );
}

describe.each(SUITES)('$name with libsrtp2, across sequence wraps', (suite) => {
  const master = Buffer.from(Array.from({ length: suite.masterBytes }, (_, at) => at * 7));
  const libsrtp = (verb, packets) =>
    execFileSync(
      compile('test/peers/libsrtp-peer.c', ['libsrtp2']),
      [verb, suite.name, master.toString('hex')],
      {
        input: packets.map((packet) => `${packet.toString('hex')}\n`).join(''),
        encoding: 'utf8',
      },
    )
      .trim()
      .split('\n');
  const asHex = (packets) => packets.map((packet) => packet?.toString('hex'));

  test('it reads ours', () => {
    const sealed = traffic().map(protector(suite.cipher(master)));
    expect(libsrtp('unprotect', reordered(sealed))).toEqual(asHex(reordered(traffic())));
  });

  test.each([
    ['protect', ''],
    ['protect-mki', '00000102'],
  ])('we read its (%s)', (verb, mki) => {
    const sealed = libsrtp(verb, traffic()).map(hex);
    expect(asHex(reordered(sealed).map(unprotector(suite.cipher(master), mki)))).toEqual(
      asHex(reordered(traffic())),
    );
  });
});

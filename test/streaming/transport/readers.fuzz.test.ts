import { expect, test } from 'vitest';
import { localCandidate } from '../../../streaming/transport/ice/candidates.js';
import { IcePort } from '../../../streaming/transport/ice/ice-port.js';
import { padded } from '../../../streaming/transport/stun/header.js';
import { createMessage, decode, encode, Method } from '../../../streaming/transport/stun/message.js';
import { channelData, splitFrames, writeChannelData } from '../../../streaming/transport/turn/frames.js';
import { fc } from '../../support/random.js';

const credentials = { username: 'near', password: 'the password' };
const attributes = { username: 'near:far', priority: 7, controlling: 1n };
const check = encode(
  { ...createMessage(Method.Binding, attributes), id: Buffer.alloc(12, 1) },
  Buffer.from(credentials.password),
);
const FINGERPRINT_BYTES = 8;

/** The checks that a new port lets through when it is given one datagram. */
function passed(datagram) {
  const checks = [];
  const wire = { family: 4, send: () => expect.unreachable(), close() {}, onDatagram() {} };
  const listener = {
    check: (_port, _peer, request) => checks.push(request),
    media: () => expect.unreachable(),
  };
  const port = new IcePort(
    wire,
    localCandidate('host', 0, 1, { host: '192.0.2.1', port: 1 }),
    credentials,
    listener,
  );
  wire.onDatagram(datagram, '192.0.2.2', 2);
  expect(port.peers).toHaveLength(checks.length);
  return checks;
}

test('a check with any signed bit changed, or cut short, does not pass', () => {
  expect(passed(check)).toHaveLength(1);
  const signedBytes = check.length - FINGERPRINT_BYTES;
  for (let bit = 0; bit < signedBytes * 8; bit++) {
    const changed = Buffer.from(check);
    changed[bit >> 3] ^= 1 << (bit & 7);
    expect(passed(changed)).toEqual([]);
  }
  for (let length = 0; length < signedBytes; length++) expect(passed(check.subarray(0, length))).toEqual([]);
});

test('a nomination that was added after the signature does not count', () => {
  const tampered = Buffer.concat([check.subarray(0, -FINGERPRINT_BYTES), Buffer.from('00250000', 'hex')]);
  tampered.writeUInt16BE(tampered.length - 20, 2);
  expect(passed(tampered)[0].attributes).toEqual(attributes);
});

test('random attributes behind a STUN header neither pass nor throw', () => {
  const value = fc
    .constantFrom(0, 3, 4, 8, 20)
    .chain((length) => fc.array(fc.oneof(fc.nat(2), fc.nat(255)), { minLength: length, maxLength: length }));
  const attribute = fc.tuple(fc.constantFrom(1, 6, 8, 9, 0x20, 0x24, 0x8028, 0x802a), value);
  fc.assert(
    fc.property(fc.constantFrom(0x0001, 0x0101, 0x0111), fc.array(attribute), (type, list) => {
      const body = list.map(([name, bytes]) => Buffer.of(name >> 8, name, 0, bytes.length, ...bytes));
      const datagram = Buffer.concat([check.subarray(0, 32), ...body]);
      datagram.writeUInt16BE(type, 0);
      datagram.writeUInt16BE(datagram.length - 20, 2);
      expect(passed(datagram)).toEqual([]);
      const message = decode(datagram);
      if (message)
        expect(decode(encode(message))?.attributes.xorMappedAddress).toEqual(
          message.attributes.xorMappedAddress,
        );
    }),
  );
});

test('frames come out of a stream whole, however it is cut', () => {
  const payloads = fc.array(fc.option(fc.uint8Array({ maxLength: 300 }).map((bytes) => Buffer.from(bytes))));
  fc.assert(
    fc.property(payloads, fc.integer({ min: 1, max: 500 }), (sent, chunkBytes) => {
      const stream = Buffer.concat(
        sent.map((data) => {
          if (!data) return check;
          const frame = Buffer.alloc(4 + padded(data.length));
          writeChannelData(frame, 0x4001, data, data.length);
          return frame;
        }),
      );
      const got = [];
      let rest = Buffer.alloc(0);
      for (let at = 0; at < stream.length; at += chunkBytes)
        rest = splitFrames(Buffer.concat([rest, stream.subarray(at, at + chunkBytes)]), (frame) =>
          got.push(frame.equals(check) ? null : channelData(frame)),
        );
      expect(got).toEqual(sent);
      expect(rest).toHaveLength(0);
    }),
  );
});

test('ChannelData that claims more than it holds is dropped', () => {
  expect(channelData(Buffer.from('40000003aabb', 'hex'))).toBeUndefined();
  expect(channelData(Buffer.from('4000', 'hex'))).toBeUndefined();
});

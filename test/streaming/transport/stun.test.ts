import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { parseMessage } from 'werift';
import { Class, createMessage, decode, encode, Method } from '../../../streaming/transport/stun/message.js';
import { canonicalIp } from '../../../streaming/transport/udp/address.js';
import { fc } from '../../support/random.js';

const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex');

// The vectors of RFC 5769 section 2.
const SHORT_TERM_KEY = Buffer.from('VOkJxbRl1RmTxUk/WvJxBt');
const VECTORS = [
  {
    name: 'request',
    key: SHORT_TERM_KEY,
    bytes:
      hex(`000100582112a442b7e7a701bc34d686fa87dfae 802200105354554e207465737420636c69656e74 002400046e0001ff
      80290008932ff9b151263b36 000600096576746a3a68367659202020 000800149aeaa70cbfd8cb56781ef2b5b2d3f249c1b571a2
      80280004e57a3bcf`),
    attributes: { priority: 0x6e0001ff, controlled: 0x932ff9b151263b36n, username: 'evtj:h6vY' },
  },
  {
    name: 'IPv4 response',
    key: SHORT_TERM_KEY,
    bytes:
      hex(`0101003c2112a442b7e7a701bc34d686fa87dfae 8022000b7465737420766563746f7220 002000080001a147e112a643
      000800142b91f599fd9e90c38c7489f92af9ba53f06be7d7 80280004c07d4c96`),
    attributes: { xorMappedAddress: { host: '192.0.2.1', port: 32853 } },
  },
  {
    name: 'IPv6 response',
    key: SHORT_TERM_KEY,
    bytes: hex(`010100482112a442b7e7a701bc34d686fa87dfae 8022000b7465737420766563746f7220
      002000140002a1470113a9faa5d3f179bc25f4b5bed2b9d9 00080014a382954e4be67bf11784c97c8292c275bfe3ed41
      80280004c8fb0b4c`),
    attributes: { xorMappedAddress: { host: '2001:db8:1234:5678:11:2233:4455:6677', port: 32853 } },
  },
  {
    name: 'request with long-term credentials',
    key: createHash('md5').update('マトリックス:example.org:TheMatrIX').digest(),
    bytes: hex(`000100602112a44278ad3433c6ad72c029da412e 00060012e3839ee38388e383aae38383e382afe382b90000
      0015001c662f2f3439396b39353464364f4c33346f4c39465354767936347341 0014000b6578616d706c652e6f726700
      00080014f67024656dd64a3e02b8e0712e85c9a28ca89666`),
    attributes: {
      username: 'マトリックス',
      nonce: Buffer.from('f//499k954d6OL34oL9FSTvy64sA'),
      realm: 'example.org',
    },
  },
];

test.each(VECTORS)(
  'the sample $name is read with its key, and with no other',
  ({ bytes, key, attributes }) => {
    expect(decode(bytes, key)?.attributes).toEqual(attributes);
    expect(decode(bytes, Buffer.from('another'))).toBeUndefined();
  },
);

test('werift verifies and reads what we write, and we read it back', () => {
  fc.assert(
    fc.property(
      fc.oneof(fc.ipV4(), fc.ipV6()).map(canonicalIp),
      fc.nat(65535),
      fc.string(),
      (host, port, username) => {
        const message = createMessage(
          Method.Binding,
          { username, xorMappedAddress: { host, port } },
          Class.Success,
        );
        const bytes = encode(message, SHORT_TERM_KEY);
        const theirs = parseMessage(bytes, SHORT_TERM_KEY);
        const [theirHost, theirPort] = theirs.getAttributeValue('XOR-MAPPED-ADDRESS');
        expect([canonicalIp(theirHost), theirPort, theirs.getAttributeValue('USERNAME')]).toEqual([
          host,
          port,
          username,
        ]);
        expect(decode(bytes, SHORT_TERM_KEY)).toEqual(message);
      },
    ),
  );
});

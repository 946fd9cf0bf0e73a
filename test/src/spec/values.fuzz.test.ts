import { expect, test } from 'vitest';
import { conformBody } from '../../../src/bus/conform.js';
import { decode, Decoder } from '../../../src/bus/decode.js';
import { encode } from '../../../src/bus/encode.js';
import {
  candidateFromWire,
  candidateToWire,
  descriptionFromWire,
  descriptionToWire,
  tp,
} from '../../../src/spec/index.js';
import { parseSignature } from '../../../src/spec/signature.js';
import { fc } from '../../support/random.js';

const uint32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const word = fc.string({ unit: 'grapheme', maxLength: 6 }).filter((text) => !text.includes('\0'));
const typed = (signature, values) => fc.constant({ signature, values });

/** A D-Bus type, with a generator of its values. */
const type = fc.letrec((tie) => ({
  type: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      typed('u', uint32),
      typed('s', word),
      typed('b', fc.boolean()),
      typed('n', fc.integer({ min: -0x8000, max: 0x7fff })),
      typed('i', fc.integer()),
      typed('x', fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)),
      typed('d', fc.double({ noNaN: true, noDefaultInfinity: true })),
      typed('ay', fc.uint8Array({ maxLength: 5 })),
      typed('t', fc.bigInt(0n, 2n ** 64n - 1n)),
    ),
    tie('type').chain(({ signature, values }) =>
      fc.oneof(
        typed(`a${signature}`, fc.array(values, { maxLength: 3 })),
        typed(`(y${signature})`, fc.tuple(fc.nat(255), values)),
        typed(
          `a{u${signature}}`,
          fc.array(fc.tuple(uint32, values), { maxLength: 3 }).map((all) => new Map(all)),
        ),
        typed(`a{s${signature}}`, fc.array(fc.tuple(word, values), { maxLength: 3 }).map(Object.fromEntries)),
        typed(
          'v',
          values.map((value) => ({ signature, value })),
        ),
      ),
    ),
  ),
})).type;

const message = type.chain(({ signature, values }) =>
  values.map((value) => ({
    type: 'signal',
    serial: 1,
    path: '/a',
    interface: 'a.b',
    member: 'C',
    signature,
    body: [value],
  })),
);

test('any value survives a copy, and the byte format in pieces of any size', () => {
  fc.assert(
    fc.property(fc.array(message, { maxLength: 3 }), fc.integer({ min: 1, max: 300 }), (given, size) => {
      expect(given.map(conformBody)).toEqual(given.map(({ body }) => body));
      const bytes = Buffer.concat(given.map(encode));
      const decoded = [];
      const decoder = new Decoder((each) => decoded.push(each));
      for (let at = 0; at < bytes.length; at += size) decoder.push(bytes.subarray(at, at + size));
      expect(decoded).toEqual(given.map((each) => ({ ...each, noReply: false })));
    }),
  );
});

test('damaged bytes give a message, or an error that says they are damaged', () => {
  fc.assert(
    fc.property(message, fc.nat(), fc.nat(255), (given, at, byte) => {
      const bytes = encode(given);
      bytes[at % bytes.length] = byte;
      try {
        decode(bytes);
      } catch (error) {
        expect(error.message).toMatch(/past the end|outside the bounds|D-Bus type|a signature has/);
      }
    }),
  );
});

test('a signature is read whole, or refused', () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'aa{}()usvyh') }), (signature) => {
      let types;
      try {
        types = parseSignature(signature);
      } catch (error) {
        return void expect(error.message).toMatch(/expected a D-Bus type/);
      }
      expect(types.map((each) => each.signature).join('')).toBe(signature);
    }),
  );
  for (const bad of ['a', '()', '(u', 'a{vs}', 'a{s}', 'a{sss}', ')'])
    expect(() => parseSignature(bad)).toThrow();
});

test('a candidate survives its wire form, and a useless one is dropped', () => {
  const address = { host: fc.ipV4(), port: fc.integer({ min: 1, max: 65535 }) };
  const candidate = fc.record({
    ...address,
    component: fc.constantFrom(1, 2),
    type: fc.constantFrom('host', 'srflx', 'prflx', 'relay'),
    protocol: fc.constantFrom('udp', 'tcp'),
    foundation: word,
    priority: uint32,
    base: fc.option(fc.record(address), { nil: undefined }),
  });
  fc.assert(
    fc.property(candidate, (given) => void expect(candidateFromWire(candidateToWire(given))).toEqual(given)),
  );
  expect(candidateFromWire([3, '192.0.2.1', 5000, {}])).toBeUndefined();
  expect(candidateFromWire([1, '192.0.2.1', 70_000, {}])).toBeUndefined();
});

test('a description carries the extensions whose interfaces are in use, and no others', () => {
  const plain = {
    codecs: [{ payloadType: 96, name: 'VP8', clockRateHz: 90_000, channels: 0, parameters: {} }],
    ssrcs: [7],
  };
  const description = {
    ...plain,
    headerExtensions: [{ id: 1, direction: 'recvonly', uri: 'urn:x', parameters: '' }],
    feedback: {
      avpf: true,
      codecs: [{ payloadType: 96, messages: [{ type: 'nack', subtype: 'pli', parameters: '' }] }],
    },
    extendedReports: {
      lossRleMaxBytes: 1,
      duplicateRleMaxBytes: 2,
      receiptTimesMaxBytes: 3,
      dlrrMaxBytes: 4,
      rttMode: 'sender',
      statistics: ['loss', 'jitter'],
      voipMetrics: true,
    },
    security: {
      cryptos: ['1 SUITE inline:x'],
      dtls: { hash: 'sha-256', fingerprint: 'AB', setup: 'active' },
    },
  };
  const interfaces = [tp.RTPHeaderExtensions, tp.RTCPFeedback, tp.RTCPExtendedReports, tp.Security].map(
    ({ name }) => name,
  );
  const given = {
    description,
    contact: 2,
    hasRemoteInformation: true,
    furtherNegotiationRequired: true,
    updated: [96],
    interfaces,
  };
  expect(descriptionFromWire(descriptionToWire(given))).toEqual(given);
  expect(descriptionFromWire(descriptionToWire({ ...given, interfaces: [] })).description).toEqual(plain);
});

import { expect, test } from 'vitest';
import { CodecNegotiation } from '../../../streaming/codecs/negotiation.js';
import { registerCodec } from '../../../streaming/codecs/register.js';
import { openCoder } from '../../support/coding.js';

const l8 = {
  name: 'L8',
  clockRateHz: 8000,
  countSamples: (payload) => payload.length,
  createEncoder: () => ({ encode: (samples) => Uint8Array.from(samples, (sample) => (sample >> 8) + 128) }),
  createDecoder: () => ({
    decode(payload) {
      if (payload.includes(0)) throw new Error('bad payload');
      return Int16Array.from(payload, (byte) => (byte - 128) << 8);
    },
  }),
};

test('a registered codec is offered, agreed and run', async () => {
  registerCodec({ ...l8, parameters: { mode: 'x' } });
  const offer = new CodecNegotiation('audio', { codecs: ['l8', 'PCMU'] }).offer();
  expect(offer.codecs[0]).toMatchObject({ payloadType: 96, name: 'L8', parameters: { mode: 'x' } });

  const { agreement, coders } = await new CodecNegotiation('audio').accept(offer);
  const { encode, decode, count } = openCoder(coders(agreement.send[0]));
  const samples = Int16Array.of(-256, 0, 512);
  expect(encode(samples)).toEqual(Buffer.of(127, 128, 130));
  expect(count(encode(samples))).toBe(3);
  expect(decode(encode(samples), 2)).toEqual(samples.subarray(0, 2));
  expect(decode([0])).toHaveLength(0);
  expect(() => encode(samples, 2)).toThrow('L8 made 3 bytes, but a packet holds 2');
});

test.each([
  [{ name: 'pcmu' }, /known codec already/],
  [{ name: 'a\r\nb' }, /cannot be a codec's name/],
  [{ name: 'CN' }, /cannot be a codec's name/],
  [{ payloadType: 8 }, /belongs to another codec/],
  [{ payloadType: 97 }, /no static payload type/],
  [{ clockRateHz: NaN }, /rates of X/],
  [{ packetTimesMs: [25] }, /packet times of X/],
])('%j is refused', (change, message) => {
  expect(() => registerCodec({ ...l8, name: 'X', ...change })).toThrow(message);
});

test('the table stops growing while every codec still has a payload type', () => {
  expect(() => {
    for (let i = 1; i < 20; i++) registerCodec({ ...l8, clockRateHz: 9000 + 100 * i });
  }).toThrow(/at most 16 audio codecs/);
  expect(new CodecNegotiation('audio').offer().codecs.filter(({ payloadType }) => payloadType < 0)).toEqual(
    [],
  );
});

import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { compile } from '../../../bench/native.js';
import { pcma, pcmu } from '../../../streaming/codecs/g711.js';
import { bytesOf, openCoder, samplesOf } from '../../support/coding.js';

const everySample = Int16Array.from({ length: 65536 }, (_, i) => i - 32768);
const everyCode = Uint8Array.from({ length: 256 }, (_, i) => i);

const spandsp = (args, input) =>
  execFileSync(compile('test/peers/spandsp-codec.c', ['spandsp']), args, { input });

describe.each(Object.entries({ pcmu, pcma }))('%s', (name, coder) => {
  test('encodes all 65,536 samples as spandsp does', () => {
    const theirs = spandsp([name, 'encode'], bytesOf(everySample));
    const ours = openCoder(coder).encode(everySample);
    expect(everySample.filter((_, i) => ours[i] !== theirs[i])).toHaveLength(0);
    expect(ours).toHaveLength(65536);
  });

  test('decodes all 256 codes as spandsp does', () => {
    expect(openCoder(coder).decode(everyCode)).toEqual(samplesOf(spandsp([name, 'decode'], everyCode)));
  });

  test('gives the same for lengths that are no multiple of the vector, and keeps to its capacity', () => {
    const { encode, decode } = openCoder(coder);
    const samples = decode(everyCode.map((code) => code * 37));
    const codes = encode(samples);
    for (let count = 0; count < 20; count++) {
      expect(encode(samples.subarray(count, 2 * count))).toEqual(codes.subarray(count, 2 * count));
      expect(decode(codes, count)).toEqual(samples.subarray(0, count));
    }
    expect(encode(samples, 255)).toHaveLength(0);
  });
});

import { beforeAll, expect, test } from 'vitest';
import { pcma, pcmu } from '../../../streaming/codecs/g711.js';
import { g722 } from '../../../streaming/codecs/g722.js';
import { l16 } from '../../../streaming/codecs/l16.js';
import { opus } from '../../../streaming/codecs/opus/coder.js';
import { Libopus } from '../../../streaming/codecs/opus/libopus.js';
import { openCoder } from '../../support/coding.js';
import { fc } from '../../support/random.js';

const payloads = fc.uint8Array({ maxLength: 300, size: 'max' });

beforeAll(() => Libopus.load());

test.each(Object.entries({ pcmu, pcma, g722, opus, l16: l16(16000) }))(
  '%s decodes any payload to the length that it counted, or refuses it',
  (_, coder) => {
    const { count, decode } = openCoder(coder);
    fc.assert(
      fc.property(payloads, fc.nat(700), (payload, capacity) => {
        expect([0, count(payload)]).toContain(decode(payload).length);
        expect(decode(payload, capacity).length).toBeLessThanOrEqual(capacity);
      }),
    );
  },
);

test('Opus conceals any length, whatever follows the loss', () => {
  const { conceal } = openCoder(opus);
  fc.assert(
    fc.property(payloads, fc.nat(7000), (next, count) => {
      expect(conceal(count, next)).toHaveLength(count);
    }),
  );
});

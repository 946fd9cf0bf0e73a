import { expect, test } from 'vitest';
import { CodecNegotiation } from '../../../streaming/codecs/negotiation.js';
import { Block } from '../../../streaming/kernel/block.js';
import { fc } from '../../support/random.js';

const text = (...likely) =>
  fc.oneof({ weight: 5, arbitrary: fc.constantFrom(...likely) }, fc.string({ unit: 'binary' }));
const codec = fc.record({
  payloadType: fc.oneof(fc.integer({ min: 94, max: 103 }), fc.constantFrom(0, 8, 9, 13, 2 ** 32 - 1)),
  name: text('', 'pcmu', 'L16', 'telephone-event', 'CN', 'VP8', 'H264', 'rtx'),
  clockRateHz: fc.constantFrom(0, 0, 8000, 16000, 90000, 2 ** 32 - 1),
  channels: fc.constantFrom(0, 1, 2),
  parameters: fc.dictionary(
    text('apt', 'events', 'ptime', 'packetization-mode', 'profile-level-id'),
    text('1', '96', '97', '0-', '5-99999999999', '42e01f', '-1'),
    { maxKeys: 2 },
  ),
});
const steps = fc.array(fc.option(fc.array(codec, { size: 'medium' }), { freq: 3 }), { maxLength: 5 });

test('whatever the far end says, in any order, each payload type means one codec', async () => {
  const before = Block.live;
  const property = fc.asyncProperty(fc.constantFrom('audio', 'video'), steps, async (type, descriptions) => {
    const negotiation = new CodecNegotiation(type);
    for (const codecs of descriptions) {
      const accepted = codecs && (await negotiation.accept({ codecs, ssrcs: [] }));
      const lists = accepted
        ? [accepted.local.codecs, accepted.agreement.send, accepted.agreement.receive]
        : [negotiation.offer().codecs];
      for (const list of lists) {
        const types = list.map(({ payloadType }) => payloadType);
        expect(types).toEqual([...new Set(types)].filter((type) => type >= 0 && type < 128));
        expect(list[0].name).not.toMatch(/telephone-event|CN|rtx/);
      }
      const [local] = lists;
      for (const { parameters } of local.filter(({ name }) => name === 'rtx'))
        expect(local.find(({ payloadType }) => payloadType === Number(parameters.apt)).name).toMatch(
          /VP8|H264/,
        );
    }
  });
  await fc.assert(property);
  expect(Block.live).toBe(before);
});

import { beforeEach, describe, expect, test } from 'vitest';
import { Block } from '../../../../streaming/kernel/block.js';
import { connect, rtpPacket, virtualEngine } from '../../../support/engine.js';
import { fc, seededRandom } from '../../../support/random.js';
import {
  digests,
  fakeFrames,
  openVideoParty,
  seedTheEngine,
  videoAgreement,
} from '../../../support/video.js';

/** A key frame whose parameter sets were lost, and put back, differs in the length of a start code. */
const digestsOfUnits = (frames) =>
  digests(frames.map(({ data }) => ({ data: data.toString('latin1').replaceAll('\0\0\0\x01', '\0\0\x01') })));

beforeEach(seedTheEngine);

/** What arrives over a link that loses, repeats and reorders in both directions. */
function arrivals(agreement, frames, seed, loss) {
  const world = virtualEngine();
  const [a, b] = [openVideoParty(world, agreement, frames), openVideoParty(world, agreement)];
  const random = seededRandom(seed);
  connect(a, b, () => (random() < loss ? Infinity : 10 + 20 * random()));
  const forward = a.forward;
  a.forward = (bytes) => [bytes, ...(random() < 0.02 ? [bytes] : [])].forEach(forward);
  world.clock.advance(40 * frames.length + 2000);
  for (const party of [a, b]) party.close();
  return digestsOfUnits(b.seen);
}

describe.each(['VP8', 'H264'])('%s', (codec) => {
  const frames = fakeFrames(codec, 20, { keyEvery: 5 });
  const sent = digestsOfUnits(frames);

  test.each([[[]], [['rtx']]])('without %j, every frame survives a loss of 3 in 100', async (without) => {
    const agreement = await videoAgreement(codec, { without });
    fc.assert(
      fc.property(
        fc.noBias(fc.integer()),
        (seed) => void expect(arrivals(agreement, frames, seed, 0.03)).toEqual(sent),
      ),
    );
  });

  test('with no repair, frames come whole and in order, and each run of them starts with a key frame', async () => {
    const agreement = await videoAgreement(codec, { without: ['nack'] });
    fc.assert(
      fc.property(fc.integer(), (seed) => {
        const places = arrivals(agreement, frames, seed, 0.1).map((digest) => sent.indexOf(digest));
        places.forEach((place, i) => {
          const before = places[i - 1] ?? -2;
          expect(place === before + 1 || (place > before && frames[place]?.key), places.join(' ')).toBe(true);
        });
      }),
    );
  });

  test('no payload or feedback fails the session or leaks', async () => {
    const agreement = await videoAgreement(codec);
    const byte = fc.oneof(
      fc.constantFrom(0, 1, 2, 0x10, 0x90, 0x80, 0x78, 0x7c, 0x85, 0x45, 0x65, 0x67, 0x68),
      fc.nat(255),
    );
    const rtp = fc.record({
      payloadType: fc.integer({ min: 120, max: 123 }),
      sequence: fc.oneof(fc.nat(8), fc.nat(2000), fc.nat(65535)),
      timestamp: fc.constantFrom(0, 1, 2 ** 31),
      ssrc: fc.constantFrom(1, 1, 1, 2),
      marker: fc.boolean(),
      payload: fc.array(byte),
    });
    const feedback = fc.tuple(
      fc.constantFrom(0x81cd, 0x81ce, 0x84ce, 0x8fce),
      fc.array(fc.option(fc.oneof(fc.integer(), fc.constant(0x52454d42)), { freq: 2 })),
    );
    const before = Block.live;
    fc.assert(
      fc.property(fc.array(fc.oneof(rtp, rtp, feedback), { size: 'medium' }), (inputs) => {
        const party = openVideoParty(virtualEngine(), agreement, frames);
        const rtcp = ([kind, words]) => {
          const all = [(kind << 16) | words.length, ...words.map((word) => word ?? party.session.ssrcs[0])];
          return Buffer.from(Int32Array.from(all).buffer).swap32();
        };
        for (const input of inputs) {
          party.deliver(Array.isArray(input) ? rtcp(input) : rtpPacket(input));
          party.clock.advance(30);
        }
        party.close();
        expect(party.events.filter((event) => event.startsWith('failed'))).toEqual([]);
        expect(party.seen[0]?.key ?? true).toBe(true);
      }),
    );
    expect(Block.live).toBe(before);
  });
});

import { beforeAll, expect, test } from 'vitest';
import { clipOf } from '../../../../bench/opus/transmit.js';
import { opusAt } from '../../../../streaming/codecs/opus/coder.js';
import { Libopus } from '../../../../streaming/codecs/opus/libopus.js';
import { ClipPlayer } from '../../../../streaming/io/clip.js';
import { Block } from '../../../../streaming/kernel/block.js';
import { codec, rms, sines } from '../../../support/engine.js';
import { fc } from '../../../support/random.js';

const opus = opusAt(() => 1);
const OPUS = codec(111, 'opus', 48000);

beforeAll(() => Libopus.load());

const step = fc.record({
  stream: fc.nat(1),
  /** Unset: it goes on with what it was playing. */
  play: fc.constantFrom(undefined, 'loud', 'soft', 'nothing'),
  loop: fc.boolean(),
  hidesOrigin: fc.boolean(),
  loss: fc.constantFrom(0, 0, 0.03, 0.3),
  rateHz: fc.constantFrom(8000, 8000, 16000),
  frameMs: fc.constantFrom(20, 20, 40),
  frames: fc.integer({ min: 1, max: 9 }),
});

test('whatever two streams play and however they change, each sends its own audio and leaves nothing behind', async () => {
  const clips = {
    loud: await clipOf(sines(255, [[400, 12000]]), 8000),
    soft: await clipOf(sines(160, [[400, 3000]]), 8000),
  };
  const [pcm, payload] = [new Block(2 * 640), new Block(2048)];
  const blocks = Block.live;
  fc.assert(
    fc.property(fc.array(step, { maxLength: 8 }), (steps) => {
      const streams = [0, 1].map(() => ({
        encoder: opus.createEncoder(OPUS),
        decoder: opus.createDecoder(OPUS, 8000),
        levels: [],
      }));
      for (const { stream: index, play, loop, hidesOrigin, loss, rateHz, frameMs, frames } of steps) {
        const stream = streams[index];
        const { encoder, decoder, levels } = stream;
        if (play) stream.player = clips[play] && new ClipPlayer(clips[play], loop, () => undefined);
        encoder.reportLoss(loss);
        const frame = pcm.samples((rateHz * frameMs) / 1000);
        for (let i = 0; i < frames; i++) {
          const filled = stream.player?.read(frame, rateHz);
          if (!filled) frame.fill(0);
          const level = rms(frame);
          const origin = filled && !hidesOrigin ? stream.player.frameOrigin : undefined;
          const length = encoder.encode(pcm.pointer, frame.length, payload.pointer, 2048, rateHz, origin);
          expect(decoder.decode(payload.pointer, length, pcm.pointer, 640)).toBe(8 * frameMs);
          // The codec lags, so only a level that has held for a while can be compared.
          levels.push(level);
          if (i >= 3 && levels.slice(-4).every((each) => Math.abs(each - level) < 100))
            expect(Math.abs(rms(pcm.samples(8 * frameMs)) - level)).toBeLessThan(200 + level / 3);
        }
      }
      for (const { encoder, decoder } of streams) for (const half of [encoder, decoder]) half.close();
      expect(Block.live).toBe(blocks);
    }),
  );
  for (const block of [pcm, payload]) block.free();
});

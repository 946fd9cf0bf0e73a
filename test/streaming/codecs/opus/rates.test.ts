import { beforeAll, expect, test } from 'vitest';
import { opusAt } from '../../../../streaming/codecs/opus/coder.js';
import { Libopus } from '../../../../streaming/codecs/opus/libopus.js';
import { AudioHub } from '../../../../streaming/io/audio-hub.js';
import { bothSinks } from '../../../../streaming/io/ends.js';
import { codec, connect, party, rms } from '../../../support/engine.js';

const options = { codecs: [codec(111, 'opus', 48000)], coders: { opus: opusAt(() => 1) } };

beforeAll(() => Libopus.load());

/** A call of 500 Hz from one hub to another, with the rates that each end was served at. */
function call(sourceHz, sinkHz) {
  const [readHz, frames] = [new Set(), []];
  const source = {
    rateHz: sourceHz,
    read(frame, rateHz) {
      readHz.add(rateHz);
      frame.forEach((_, i) => (frame[i] = 8000 * Math.sin((2 * Math.PI * 500 * i) / rateHz)));
      return true;
    },
  };
  const sink = { rateHz: sinkHz, write: (frame, rateHz) => frames.push({ rateHz, level: rms(frame) }) };
  const hub = new AudioHub({ sink });
  const a = party({ ...options, port: new AudioHub({ source }).join() });
  const b = party({ ...options, world: a.world, port: hub.join() });
  connect(a, b);
  a.clock.advance(300);
  return { a, b, hub, source, sink, readHz, frames };
}

test.each([
  [8000, 48000, 8000, 48000],
  [16000, 16000, 16000, 16000],
  [11025, 22050, 12000, 24000],
  [44100, 8000, 48000, 8000],
  [undefined, 96000, 48000, 48000],
])('a source of %s Hz and a sink of %s Hz are served at %i and %i Hz', (sourceHz, sinkHz, ...servedHz) => {
  const { a, readHz, frames } = call(sourceHz, sinkHz);
  expect([...readHz, ...new Set(frames.map(({ rateHz }) => rateHz))]).toEqual(servedHz);
  expect(frames.at(-1).level / (8000 / Math.SQRT2)).toBeCloseTo(1, 0);
  expect((a.sent[1].timestamp - a.sent[0].timestamp) >>> 0).toBe(960);
});

test('the rates rise in mid-call for a source and a sink that need more', () => {
  const { a, b, hub, source, sink, readHz, frames } = call(8000, 8000);
  source.rateHz = 24000;
  hub.setLocal({ sink: bothSinks(sink, { write() {} }) });
  a.clock.advance(300);
  expect([...readHz, frames.at(-1).rateHz]).toEqual([8000, 24000, 48000]);
  expect(frames.at(-1).level / (8000 / Math.SQRT2)).toBeCloseTo(1, 0);
  expect(frames).toHaveLength(30);
  expect(b.received()).toMatchObject({ late: 0, concealedMs: 0 });
});

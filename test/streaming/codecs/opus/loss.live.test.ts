// libopus's own concealment, FEC and DTX, driven by the engine.
import { beforeAll, expect, test, vi } from 'vitest';
import { speech } from '../../../../bench/speech.js';
import { opus } from '../../../../streaming/codecs/opus/coder.js';
import { Libopus } from '../../../../streaming/codecs/opus/libopus.js';
import { codec, connect, joined, party, rms, sourceOf } from '../../../support/engine.js';
import { seededRandom } from '../../../support/random.js';

beforeAll(() => Libopus.load());

function call(parameters, voice, isLost) {
  // RTCP's intervals are random, and the loss that each report tells steers the encoder.
  vi.spyOn(Math, 'random').mockImplementation(seededRandom(1));
  const options = { codecs: [codec(111, 'opus', 48000, parameters)], coders: { opus } };
  const a = party({ ...options, port: { source: sourceOf(voice) } });
  const b = party({ ...options, world: a.world });
  b.session.setSending(false);
  connect(a, b, (bytes) => (bytes[1] === 111 && isLost(a.sent.length) ? Infinity : 1));
  a.clock.advance(voice.length / 48);
  return { a, b };
}

test('once RTCP has reported loss, FEC brings back what concealment cannot', () => {
  const voice = joined(Array(3).fill(speech(48000)));
  const errorWith = (useinbandfec) => {
    const heard = call({ useinbandfec }, voice, (count) => count % 10 === 0).b.heard();
    // The codec delays its output by 6.5 ms.
    const from = 48 * 10_000;
    return rms(heard.subarray(from + 312).map((sample, i) => sample - voice[from + i]));
  };
  expect(errorWith('1')).toBeLessThan(0.8 * errorWith('0'));
});

test('DTX sends little during silence, and the far end hears no gap and counts no loss', () => {
  const talk = speech(48000).subarray(0, 96_000);
  const { a, b } = call({ usedtx: '1' }, joined([talk, new Int16Array(48 * 6000), talk]), () => false);
  expect(a.sent.length).toBeLessThan(260);
  expect(b.received().missingMs).toBeUndefined();
  expect(b.heard().length).toBe(48 * 10_000);
  expect(rms(b.heard().subarray(48 * 8000)) / rms(talk)).toBeCloseTo(1, 0);
  expect(b.received()).toMatchObject({ lost: 0, late: 0, concealedMs: 0 });
});

// The playout on espeak-ng's speech, beside a fixed buffer and spandsp. `npm run bench -- playout` gives the figures.
import { expect, test } from 'vitest';
import { compareConcealment } from '../../../bench/playout/concealment.js';
import { PACKET_SAMPLES, playTrace, simulate } from '../../../bench/playout/simulation.js';
import { TRACES } from '../../../bench/playout/traces.js';
import { voices } from '../../../bench/playout/voices.js';
import { seededRandom } from '../../support/random.js';

const voice = voices(2);

test.each(Object.keys(TRACES).flatMap((name) => [1, 2, 3].map((seed) => [name, seed])))(
  'on %s jitter, seed %i, at most 1%% is late, within 25 ms of the best fixed delay',
  (name, seed) => {
    const { latePercent, meanDelayMs, bestFixedMs } = playTrace(voice, TRACES[name](seededRandom(seed)));
    expect(latePercent).toBeLessThanOrEqual(1);
    expect(meanDelayMs).toBeLessThanOrEqual(bestFixedMs + 25);
  },
);

test.each([5, 10])(
  "at %i%% loss, concealment is closer to the speech than silence or spandsp's",
  (percent) => {
    const { ours, spandsp, silence } = compareConcealment(voice, percent, seededRandom(percent));
    expect(ours).toBeLessThan(silence);
    expect(ours).toBeLessThanOrEqual(spandsp);
  },
);

test('ten minutes of speech give no digit', () => {
  const talk = voices(40);
  const packets = Math.floor(talk.length / PACKET_SAMPLES);
  const { received } = simulate({ voice: talk, packets, delayMs: () => 1 });
  expect(packets).toBeGreaterThan(30_000);
  expect(received.audibleMs).toBeGreaterThan(400_000);
  expect(received.digits).toBe('');
});

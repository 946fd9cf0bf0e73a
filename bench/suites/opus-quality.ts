// What Opus's steps of complexity and its shared clips do to a minute of human speech. A higher score is better.
import { opusAt } from '../../streaming/codecs/opus/coder.js';
import { COMPLEXITY_STEPS, FULL_COMPLEXITY } from '../../streaming/codecs/opus/complexity.js';
import { Libopus } from '../../streaming/codecs/opus/libopus.js';
import type { Row, Suite } from '../measure.js';
import { QUALITY_RATE_HZ, qualityDb } from '../opus/quality.js';
import { clipOf, transmit, type Transmission, type Way } from '../opus/transmit.js';
import { humanSpeech } from '../speech.js';

const FRAME = QUALITY_RATE_HZ / 50;
/** In each half second a call takes an encoder of its own for three frames, and shares again 100 ms after them. */
const [CYCLE, LEAVES, OWN_FRAMES, RETURNS] = [25, 10, 3, 18];

export const run: Suite = async () => {
  await Libopus.load();
  const speech = humanSpeech(60);
  const clip = await clipOf(speech, QUALITY_RATE_HZ);
  const send = (
    way: (place: number) => Way,
    complexity = FULL_COMPLEXITY,
    bitrateBps = 32_000,
  ): Transmission =>
    transmit(
      opusAt(() => complexity),
      clip,
      (frame) => way(frame % CYCLE),
      { maxaveragebitrate: String(bitrateBps) },
    );
  const score = ({ heard }: Transmission, counts?: (start: number) => boolean): number =>
    qualityDb(speech, heard, counts);

  const own = send(() => 'own');
  const shared = send(() => 'shared');
  const switched = send((place) => (place >= LEAVES && place < LEAVES + OWN_FRAMES ? 'own' : 'shared'));
  const restarted = send((place) => (place === LEAVES || place === RETURNS ? 'restarted' : 'own'));
  const forScale = Object.fromEntries(
    [24, 16].map((kbps) => [
      `complexity 9 at ${kbps} kbit/s`,
      score(send(() => 'own', FULL_COMPLEXITY, 1000 * kbps)),
    ]),
  );
  const around = (measure: string, frame: number): Row => {
    const counts = (start: number): boolean => Math.abs(((start / FRAME) % CYCLE) - frame + 0.25) < 1;
    const peers = { 'no switch': score(own, counts), 'a new encoder, unprepared': score(restarted, counts) };
    return { measure, unit: 'dB', ours: score(switched, counts), peers };
  };

  return [
    ...COMPLEXITY_STEPS.flatMap(({ complexity }): Row[] => {
      const sent = send(() => 'own', complexity);
      return [
        { measure: `Quality at complexity ${complexity}`, unit: 'dB', ours: score(sent), peers: forScale },
        { measure: `Encoding 20 ms at complexity ${complexity}`, unit: 'µs', ours: sent.encodeUs, peers: {} },
      ];
    }),
    {
      measure: 'Quality of a shared clip',
      unit: 'dB',
      ours: score(shared),
      peers: { 'an own encoder': score(own) },
    },
    {
      measure: 'Quality with four switches a second',
      unit: 'dB',
      ours: score(switched),
      peers: { 'no switch': score(own) },
    },
    around('Quality of the 50 ms around a switch to an own encoder', LEAVES),
    around('Quality of the 50 ms around the switch back', RETURNS),
  ];
};

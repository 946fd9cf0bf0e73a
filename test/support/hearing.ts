// Recordings sent through two real sessions in virtual time, and the recognizer at the far end.
import { readFileSync } from 'node:fs';
import { Recognizer } from '../../phone/hearing/recognizer.js';
import { Spectra, STEP_MS } from '../../phone/hearing/spectra.js';
import { opus } from '../../streaming/codecs/opus/coder.js';
import { Libopus } from '../../streaming/codecs/opus/libopus.js';
import { PcmInput } from '../../streaming/io/pcm-input.js';
import { codec, connect, G722, party, PCMU } from './engine.js';
import { seededRandom } from './random.js';
import { samplesOf } from './sound.js';

export const CODECS = { PCMU, G722, opus: codec(111, 'opus', 48_000, { useinbandfec: '1' }) };
/** The silence before each recording. */
export const LEAD_MS = 300;

/** Of a 16-bit mono WAV file. */
export function samplesIn(path) {
  const bytes = readFileSync(path);
  return samplesOf(bytes.subarray(bytes.indexOf('data') + 8));
}

export function spectraOf(frames) {
  const all = [];
  const spectra = new Spectra((spectrum) => all.push(spectrum));
  for (const { samples, rateHz } of frames) spectra.write(samples, rateHz);
  return all;
}

/** The frames that the far end hears of 8 kHz samples. What the gain takes past full scale is clipped. `stall` holds up the packets between two times. */
export async function transmit(
  samples,
  { codec: name, gainDb, lossPercent = 5, jitterMs = 40, stall = [0, 0], seed },
) {
  await Libopus.load();
  const random = seededRandom(seed);
  const source = new PcmInput(8000);
  const scaled = Int16Array.from(samples, (one) =>
    Math.max(-32_768, Math.min(32_767, one * 10 ** (gainDb / 20))),
  );
  source.write(Buffer.concat([Buffer.alloc(LEAD_MS * 16), Buffer.from(scaled.buffer)]));
  const common = { codecs: [CODECS[name]], coders: { opus } };
  const a = party({ ...common, port: { source } });
  const b = party({ ...common, world: a.world });
  b.session.setSending(false);
  const heldMs = () => (a.clock.now() >= stall[0] ? Math.max(0, stall[1] - a.clock.now()) : 0);
  connect(a, b, () => (random() * 100 < lossPercent ? Infinity : heldMs() + random() * jitterMs));
  a.clock.advance(LEAD_MS + samples.length / 8 + 300);
  for (const { session } of [a, b]) session.close();
  return b.frames;
}

/** When the prompt began, counted from the first of the spectra; or undefined. */
export function recognise(prompt, spectra) {
  const recognizer = new Recognizer(prompt);
  for (const [index, spectrum] of spectra.entries()) {
    const startMs = recognizer.take(spectrum, index * STEP_MS);
    if (startMs !== undefined) return startMs;
  }
  return undefined;
}

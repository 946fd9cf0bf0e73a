import { execFileSync } from 'node:child_process';
import { compile } from '../native.js';
import { powerSpectrum } from '../spectrum.js';
import { PACKET_SAMPLES, simulate } from './simulation.js';
import type { Random } from './traces.js';

const WINDOW = 256;
/** The bins from 94 Hz to 3.4 kHz. */
const [FIRST_BIN, LAST_BIN] = [3, 109];
/** About 60 dB below speech: differences under it count for nothing, so silence is not infinitely wrong. */
const FLOOR = 1e5;

function spectrumDb(samples: Int16Array, start: number): number[] {
  const powers = powerSpectrum(samples.subarray(start, start + WINDOW)).slice(FIRST_BIN, LAST_BIN + 1);
  return powers.map((power) => 10 * Math.log10(FLOOR + power));
}

/** The mean log-spectral distance, over 32 ms windows centred on the start, middle and end of each loss. */
function distanceDb(original: Int16Array, heard: Int16Array, lost: readonly boolean[]): number {
  const centres = lost.flatMap((isLost, i) => (isLost ? [i, i + 0.5, i + 1] : []));
  const distances = centres.map((centre) => {
    const start = centre * PACKET_SAMPLES - WINDOW / 2;
    const [wanted, got] = [spectrumDb(original, start), spectrumDb(heard, start)];
    return Math.sqrt(wanted.reduce((sum, db, bin) => sum + (db - (got[bin] ?? 0)) ** 2, 0) / wanted.length);
  });
  return distances.reduce((sum, distance) => sum + distance) / distances.length;
}

function concealWithSpandsp(voice: Int16Array, lost: readonly boolean[]): Int16Array {
  const records = lost.flatMap((isLost, i) => [
    Number(isLost),
    ...voice.subarray(i * PACKET_SAMPLES, (i + 1) * PACKET_SAMPLES),
  ]);
  const program = compile('test/peers/spandsp-plc.c', ['spandsp']);
  const output = execFileSync(program, { input: Int16Array.from(records), maxBuffer: 2 * voice.byteLength });
  return new Int16Array(Uint8Array.from(output).buffer);
}

/** Loses packets at random, and gives each way of concealing them its log-spectral distance in dB. */
export function compareConcealment(
  voice: Int16Array,
  lossPercent: number,
  random: Random,
): Record<'ours' | 'spandsp' | 'silence', number> {
  const packets = Math.floor(voice.length / PACKET_SAMPLES);
  const lost = Array.from(
    { length: packets },
    (_, i) => i > 1 && i < packets - 3 && 100 * random() < lossPercent,
  );
  const heard: number[] = [];
  simulate({
    voice,
    packets,
    delayMs: (i) => (lost[i] ? Infinity : 1),
    hear: (frame) => heard.push(...frame),
  });
  const silenced = voice.map((sample, i) => (lost[Math.floor(i / PACKET_SAMPLES)] ? 0 : sample));
  return {
    ours: distanceDb(voice, Int16Array.from(heard), lost),
    spandsp: distanceDb(voice, concealWithSpandsp(silenced, lost), lost),
    silence: distanceDb(voice, silenced, lost),
  };
}

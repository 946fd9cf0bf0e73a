import { execFileSync } from 'node:child_process';
import { setImmediate } from 'node:timers/promises';
import { seededRandom } from './random.js';

export function tone(hz, rateHz, seconds, amplitude = 8000) {
  return Int16Array.from({ length: Math.round(rateHz * seconds) }, (_, i) =>
    Math.round(amplitude * Math.sin((2 * Math.PI * hz * i) / rateHz)),
  );
}

/** Samples of which none is zero, so that a gap shows. */
export function noise(length, seed = 1) {
  const random = seededRandom(seed);
  return Int16Array.from({ length }, () => Math.floor(random() * 65_536) | 1);
}

export function joined(pieces) {
  return samplesOf(
    Buffer.concat(pieces.map((piece) => new Uint8Array(piece.buffer, piece.byteOffset, piece.byteLength))),
  );
}

export function samplesOf(bytes) {
  return new Int16Array(new Uint8Array(bytes).buffer);
}

/** How strong one frequency is, over a whole number of its periods. */
export function amplitudeOf(samples, hz, rateHz) {
  let [real, imaginary] = [0, 0];
  samples.forEach((sample, i) => {
    real += sample * Math.cos((2 * Math.PI * hz * i) / rateHz);
    imaginary += sample * Math.sin((2 * Math.PI * hz * i) / rateHz);
  });
  return (2 * Math.hypot(real, imaginary)) / samples.length;
}

/** The largest difference between samples at the same place, or Infinity if the lengths differ. */
export function difference(a, b) {
  return a.length === b.length
    ? a.reduce((most, sample, i) => Math.max(most, Math.abs(sample - b[i])), 0)
    : Infinity;
}

/** One 20 ms frame, or undefined for silence. */
export function pull(source, rateHz) {
  const frame = new Int16Array(rateHz / 50).fill(12_345);
  return source.read(frame, rateHz) ? frame : undefined;
}

/** Gives a sink the samples in 20 ms frames. */
export function feed(sink, samples, rateHz) {
  for (let at = 0; at < samples.length; at += rateHz / 50)
    sink.write(samples.subarray(at, at + rateHz / 50), rateHz);
}

/** All that opened audio plays, as fast as it comes. */
export async function playToEnd(audio, rateHz) {
  const frames = [];
  let ended = false;
  audio.on('playbackEnded', () => (ended = true));
  while (!ended) {
    const frame = pull(audio.source, rateHz);
    if (frame) frames.push(frame);
    else await setImmediate();
  }
  await audio.close();
  return joined(frames);
}

/** Writes a 16-bit mono file with sox. */
export function soxWrite(path, samples, rateHz) {
  execFileSync('sox', ['-t', 's16', '-r', `${rateHz}`, '-c', '1', '-', path], { input: samples });
  return path;
}

/** What sox reads from a file, as 16-bit mono. */
export function soxRead(path, ...effects) {
  const args = ['-V1', '-D', path, '-t', 's16', '-L', '-c', '1', '-', ...effects];
  return samplesOf(execFileSync('sox', args, { maxBuffer: Infinity }));
}

// The short spectra by which sounds are compared. They cover the telephone band, which every codec carries.
import type { AudioSink } from '../../streaming/engine/audio/port.js';
import { RateConverter } from '../../streaming/io/rate-converter.js';

export const RATE_HZ = 8000;
/** 32 ms: long enough to show a voice's harmonics, which differ between two readings of one word. */
const WINDOW = 256;
export const STEP_MS = 10;
const STEP = (STEP_MS * RATE_HZ) / 1000;
/** 250 to 3400 Hz. */
const [FIRST_BIN, BINS] = [8, 101];

const HANN = Float32Array.from({ length: WINDOW }, (_, i) => Math.sin((Math.PI * (i + 0.5)) / WINDOW) ** 2);
const COSINES = Float32Array.from({ length: WINDOW }, (_, i) => Math.cos((2 * Math.PI * i) / WINDOW));
const REVERSED = Uint8Array.from({ length: WINDOW }, (_, i) =>
  parseInt(i.toString(2).padStart(8, '0').split('').reverse().join(''), 2),
);
/** The power that the bins of a full-scale square wave add up to. */
const FULL_SCALE = (32_768 ** 2 * WINDOW ** 2 * 3) / 16;
const [real, imaginary] = [new Float32Array(WINDOW), new Float32Array(WINDOW)];

export interface Spectrum {
  /** Relative to full scale. */
  readonly levelDb: number;
  /** The same at any gain. It has a mean of 0 and a length of 1, or is all 0 for silence. */
  readonly shape: Float32Array;
}

/** From 1 for the same shape, to about 0 for unrelated ones. */
export function likeness({ shape: a }: Spectrum, { shape: b }: Spectrum): number {
  let sum = 0;
  for (let bin = 0; bin < BINS; bin++) sum += (a[bin] ?? 0) * (b[bin] ?? 0);
  return sum;
}

/** A radix-2 FFT of the windowed samples, into `real` and `imaginary`. */
function transform(samples: Float32Array): void {
  imaginary.fill(0);
  for (let i = 0; i < WINDOW; i++) real[REVERSED[i] ?? 0] = (samples[i] ?? 0) * (HANN[i] ?? 0);
  for (let half = 1; half < WINDOW; half *= 2) {
    for (let k = 0; k < half; k++) {
      const turn = (k * WINDOW) / (2 * half);
      const cos = COSINES[turn] ?? 0;
      const sin = COSINES[turn + WINDOW / 4] ?? 0;
      for (let a = k, b = k + half; b < WINDOW; a += 2 * half, b += 2 * half) {
        const re = (real[b] ?? 0) * cos - (imaginary[b] ?? 0) * sin;
        const im = (real[b] ?? 0) * sin + (imaginary[b] ?? 0) * cos;
        real[b] = (real[a] ?? 0) - re;
        imaginary[b] = (imaginary[a] ?? 0) - im;
        real[a] = (real[a] ?? 0) + re;
        imaginary[a] = (imaginary[a] ?? 0) + im;
      }
    }
  }
}

function spectrumOf(samples: Float32Array): Spectrum {
  transform(samples);
  const shape = new Float32Array(BINS);
  let [total, sum] = [0, 0];
  for (let bin = 0; bin < BINS; bin++) {
    const power = (real[FIRST_BIN + bin] ?? 0) ** 2 + (imaginary[FIRST_BIN + bin] ?? 0) ** 2;
    total += power;
    // The fourth root keeps the strongest harmonic from deciding alone, and does not raise noise as a logarithm would.
    sum += shape[bin] = Math.sqrt(Math.sqrt(power));
  }
  const centred = shape.map((value) => value - sum / BINS);
  const length = Math.sqrt(centred.reduce((squares, value) => squares + value * value, 0)) || 1;
  return {
    levelDb: 10 * Math.log10(total / FULL_SCALE + 1e-12),
    shape: centred.map((value) => value / length),
  };
}

/** Turns audio of any rate into a spectrum every `STEP_MS`, of the sound that ends there. */
export class Spectra implements AudioSink {
  readonly #converter = new RateConverter(RATE_HZ, (samples) => this.#collect(samples));
  readonly #window = new Float32Array(WINDOW);
  readonly #consume: (spectrum: Spectrum) => void;
  #filled = WINDOW - STEP;

  constructor(consume: (spectrum: Spectrum) => void) {
    this.#consume = consume;
  }

  write(frame: Int16Array, rateHz: number): void {
    this.#converter.write(frame, rateHz);
  }

  #collect(samples: Int16Array): void {
    for (const sample of samples) {
      this.#window[this.#filled++] = sample;
      if (this.#filled < WINDOW) continue;
      this.#consume(spectrumOf(this.#window));
      this.#window.copyWithin(0, STEP);
      this.#filled = WINDOW - STEP;
    }
  }
}

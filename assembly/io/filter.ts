// Kaiser-windowed sinc filters, one for each pair of rates, designed on first use and shared by all streams.
// Flat to 85% of the lower rate's Nyquist frequency (3.4 kHz at 8 kHz), and 90 dB down from Nyquist on.

const TAPS_AT_LOWER_RATE = 80;
const KAISER_BETA = 9.0;
/** The middle of the transition band, as a share of the lower rate. */
const CUTOFF = 0.464;

const FILTERS = 32;
const MAX_COEFFICIENTS = 65536;

/** `phases + 1` rows of `taps` coefficients. Row n interpolates at n / `phases` of the way to the next sample. */
@unmanaged
export class Filter {
  fromHz: i32;
  toHz: i32;
  taps: i32;
  phases: i32;
  rows: usize;
}

const HEADERS = memory.data(FILTERS * offsetof<Filter>(), 16);
const COEFFICIENTS = memory.data(FILTERS * MAX_COEFFICIENTS * 4, 16);
let oldest = 0;

/** A multiple of 16, which is what the dot product takes in one step. */
export function tapsFor(fromHz: i32, toHz: i32): i32 {
  return ((TAPS_AT_LOWER_RATE * max(fromHz, toHz)) / toHz + 15) & ~15;
}

function greatestCommonDivisor(a: i32, b: i32): i32 {
  return b == 0 ? a : greatestCommonDivisor(b, a % b);
}

/** The modified Bessel function I0, by its power series. */
function bessel(x: f64): f64 {
  let sum = 1.0;
  for (let k = 1.0, term = 1.0; term > sum * 1e-9; k += 1) {
    term *= (x * x) / (4 * k * k);
    sum += term;
  }
  return sum;
}

function design(filter: Filter, fromHz: i32, toHz: i32): void {
  const taps = tapsFor(fromHz, toHz);
  // Every usual pair of rates gets one row for each position that can occur.
  const phases = min(toHz / greatestCommonDivisor(fromHz, toHz), MAX_COEFFICIENTS / taps - 1);
  filter.fromHz = fromHz;
  filter.toHz = toHz;
  filter.taps = taps;
  filter.phases = phases;

  const bandwidth = (2 * CUTOFF * <f64>min(fromHz, toHz)) / <f64>fromHz;
  const gain = bandwidth / bessel(KAISER_BETA);
  const reach = <f64>(taps / 2);
  for (let phase = 0; phase <= phases; phase++) {
    for (let tap = 0; tap < taps; tap++) {
      const distance = <f64>tap + 1 - reach - <f64>phase / <f64>phases;
      const angle = Math.PI * bandwidth * distance;
      const sinc = angle == 0 ? 1.0 : Math.sin(angle) / angle;
      const window = bessel(KAISER_BETA * sqrt(1 - (distance * distance) / (reach * reach)));
      store<f32>(filter.rows + <usize>(phase * taps + tap) * 4, <f32>(gain * sinc * window));
    }
  }
}

function filterAt(index: i32): Filter {
  return changetype<Filter>(HEADERS + <usize>index * offsetof<Filter>());
}

export function filterFor(fromHz: i32, toHz: i32): Filter {
  for (let index = 0; index < FILTERS; index++) {
    const known = filterAt(index);
    if (known.fromHz == fromHz && known.toHz == toHz) return known;
  }
  const filter = filterAt(oldest);
  filter.rows = COEFFICIENTS + <usize>oldest * MAX_COEFFICIENTS * 4;
  oldest = (oldest + 1) % FILTERS;
  design(filter, fromHz, toHz);
  return filter;
}

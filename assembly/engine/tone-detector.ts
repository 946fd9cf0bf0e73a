// Finds key presses in audio, within the limits of ITU-T Q.24.
//
// Each 10 ms block gets the cheap look of tone-look.ts. Only when three blocks in a row pass, which any 40 ms tone
// brings about, are their 30 ms examined closely.

import { eventOfKey, toneHz } from './dtmf';
import { dot, sampleAt, skip } from './samples';
import { looksLikeKey, MAX_BLOCK, MIN_POWER } from './tone-look';

const BLOCKS = 3;
const MAX_WINDOW = BLOCKS * MAX_BLOCK;

const MIN_SHARE: f32 = 0.92;
/** Q.24 allows the row to be 8 dB above the column or 4 dB below it. These add a margin. */
const MAX_ROW_OVER_COLUMN: f32 = 10;
const MAX_COLUMN_OVER_ROW: f32 = 4;
/** The least power at either end of the window, against the whole. A tone of 23 ms falls short. */
const MIN_EDGE_SHARE: f32 = 0.6;
/** A note and its second harmonic come near 2, 6 and C. A key within Q.24's limits is 0.023 or more from an octave. */
const OCTAVE_TOLERANCE: f32 = 0.01;

const NONE = -1;

@unmanaged
class Detector {
  rateHz: f32;
  factor: i32;
  blockLength: i32;
  /** The input samples that will make the next thinned one. */
  sum: i32;
  summed: i32;
  filled: i32;
  /** How many blocks in a row have passed, or failed, the cheap look. */
  passed: i32;
  failed: i32;
  pressed: bool;

  /** The last three blocks, the newest of them still filling. */
  get window(): usize {
    return changetype<usize>(this) + offsetof<Detector>();
  }

  get block(): usize {
    return skip(this.window, (BLOCKS - 1) * this.blockLength);
  }
}

const tapered = memory.data(MAX_WINDOW * 4, 4);

function coefficient(hz: f32, rateHz: f32): f32 {
  return 2 * Mathf.cos((2 * Mathf.PI * hz) / rateHz);
}

/** Fills `tapered` through a Hann window, and returns the mean square that the window lets through. */
function taper(samples: usize, count: i32): f32 {
  let energy: f32 = 0;
  for (let i = 0; i < count; i++) {
    const weight: f32 = 0.5 - 0.5 * Mathf.cos((2 * Mathf.PI * (f32(i) + 0.5)) / f32(count));
    const value = sampleAt(samples, i) * weight;
    store<f32>(tapered + (i << 2), value);
    energy += value * value;
  }
  return energy / (0.375 * f32(count));
}

/** The mean square of the sine at this frequency in `tapered`. */
function powerAt(detector: Detector, hz: f32): f32 {
  const count = BLOCKS * detector.blockLength;
  const factor = coefficient(hz, detector.rateHz);
  let last: f32 = 0;
  let before: f32 = 0;
  for (let i = 0; i < count; i++) {
    const next = load<f32>(tapered + (i << 2)) - before + factor * last;
    before = last;
    last = next;
  }
  return (8 * (last * last + before * before - factor * last * before)) / f32(count * count);
}

function strongestTone(detector: Detector, first: i32): i32 {
  let best = first;
  let bestPower: f32 = 0;
  for (let tone = first; tone < first + 4; tone++) {
    const power = powerAt(detector, toneHz(tone));
    if (power <= bestPower) continue;
    best = tone;
    bestPower = power;
  }
  return best;
}

/** The frequency of a tone's peak, or 0 if that is over 2.25% off, which lies between Q.24's two limits. */
function peakHz(detector: Detector, tone: i32): f32 {
  let peak: f32 = 0;
  let peakPercent: f32 = 0;
  for (let percent: f32 = -2.5; percent <= 2.5; percent += 0.5) {
    const power = powerAt(detector, toneHz(tone) * (1 + percent / 100));
    if (power <= peak) continue;
    peak = power;
    peakPercent = percent;
  }
  return abs(peakPercent) <= 2 ? toneHz(tone) * (1 + peakPercent / 100) : 0;
}

function examine(detector: Detector): i32 {
  const window = detector.window;
  const count = BLOCKS * detector.blockLength;
  const edge = detector.blockLength >> 1;
  const end = skip(window, count - edge);
  const edgePower = min(dot(window, window, edge), dot(end, end, edge)) / f32(edge);
  if (edgePower < (MIN_EDGE_SHARE * dot(window, window, count)) / f32(count)) return NONE;

  const power = taper(window, count);
  const row = strongestTone(detector, 0);
  const column = strongestTone(detector, 4);
  const rowHz = peakHz(detector, row);
  const columnHz = peakHz(detector, column);
  if (rowHz == 0 || columnHz == 0 || abs(columnHz / rowHz - 2) < OCTAVE_TOLERANCE) return NONE;

  const rowPower = powerAt(detector, rowHz);
  const columnPower = powerAt(detector, columnHz);
  const isKey =
    min(rowPower, columnPower) > MIN_POWER &&
    rowPower + columnPower > MIN_SHARE * power &&
    rowPower < MAX_ROW_OVER_COLUMN * columnPower &&
    columnPower < MAX_COLUMN_OVER_ROW * rowPower;
  return isKey ? eventOfKey(4 * row + column - 4) : NONE;
}

/** A pause of 40 ms fails three blocks and releases the key; a break of 10 ms fails two at most. */
function finishBlock(detector: Detector, block: usize): i32 {
  const length = detector.blockLength;
  const passes = looksLikeKey(block, length);
  if (passes) memory.copy(detector.block, block, 2 * length);
  detector.passed = passes ? min(detector.passed + 1, BLOCKS) : 0;
  detector.failed = passes ? 0 : min(detector.failed + 1, BLOCKS);
  if (detector.failed == BLOCKS) detector.pressed = false;

  const event = detector.passed == BLOCKS && !detector.pressed ? examine(detector) : NONE;
  if (event != NONE) detector.pressed = true;
  if (passes) memory.copy(detector.window, skip(detector.window, length), (BLOCKS - 1) * length * 2);
  detector.filled = 0;
  return event;
}

/** Moves samples into the block until it is full, and returns how many it used. */
function fillBlock(detector: Detector, samples: usize, count: i32): i32 {
  if (detector.factor == 1) {
    const copied = min(count, detector.blockLength - detector.filled);
    memory.copy(skip(detector.block, detector.filled), samples, copied * 2);
    detector.filled += copied;
    return copied;
  }
  // In locals, since each store into the block would have the fields loaded again.
  const factor = detector.factor;
  const block = detector.block;
  const used = min(count, (detector.blockLength - detector.filled) * factor - detector.summed);
  let sum = detector.sum;
  let summed = detector.summed;
  let filled = detector.filled;
  for (let i = 0; i < used; i++) {
    sum += load<i16>(skip(samples, i));
    if (++summed < factor) continue;
    store<i16>(skip(block, filled++), sum / factor);
    sum = summed = 0;
  }
  detector.sum = sum;
  detector.summed = summed;
  detector.filled = filled;
  return used;
}

export function toneDetectorBytes(): i32 {
  return i32(offsetof<Detector>()) + MAX_WINDOW * 2;
}

/** Forgets what it has heard, and takes audio of this rate from now on. */
export function toneDetectorReset(state: usize, rateHz: i32): void {
  const detector = changetype<Detector>(state);
  memory.fill(state, 0, offsetof<Detector>());
  detector.factor = max(1, rateHz / 8000);
  detector.rateHz = f32(rateHz) / f32(detector.factor);
  detector.blockLength = max(2, i32(detector.rateHz / 100));
}

/** Returns the events of the keys that went down, each plus 1, in five bits apiece and the first lowest. */
export function toneDetectorFeed(state: usize, samples: usize, count: i32): i32 {
  const detector = changetype<Detector>(state);
  let events = 0;
  let shift = 0;
  for (let used = 0; used < count;) {
    const next = skip(samples, used);
    // A whole block is looked at where it lies.
    const isWhole = detector.factor == 1 && detector.filled == 0 && count - used >= detector.blockLength;
    used += isWhole ? detector.blockLength : fillBlock(detector, next, count - used);
    if (!isWhole && detector.filled < detector.blockLength) break;
    const event = finishBlock(detector, isWhole ? next : detector.block);
    if (event == NONE || shift > 25) continue;
    events |= (event + 1) << shift;
    shift += 5;
  }
  return events;
}

/** Whether the latest key is still down. */
export function toneDetectorIsPressed(state: usize): bool {
  return changetype<Detector>(state).pressed;
}

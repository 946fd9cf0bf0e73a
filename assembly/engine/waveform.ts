// The audio on its way to the ear, and the repairs made to it.
//
//  | state | noise | cycle | history: already played | pending: to be played | room |
//                                                    ^ start                 ^ end

import { Noise } from './noise';
import { EARLIER, LATER, findPeriod, likeness } from './pitch';
import { dot, sampleAt, setSample, skip } from './samples';

/** Voices from 67 to 400 Hz. */
const SHORTEST_PERIOD_MS: f32 = 2.5;
const LONGEST_PERIOD_MS: f32 = 15;
/** How much audio is compared to find a period. */
const MATCH_MS: f32 = 10;
const HISTORY_MS: f32 = LONGEST_PERIOD_MS + MATCH_MS + 1;
const CAPACITY_MS: f32 = 300;

const CROSS_FADE_MS: f32 = 5;
/** A repeated period keeps its level for a while and then fades out, before it starts to buzz. */
const HOLD_MS: f32 = 10;
const FADE_MS: f32 = 50;
/** How long the step between the last real sample and the repeated period takes to die away. */
const JOIN_MS: f32 = 2;
const RECOVERY_MS: f32 = 2.5;

const MIN_LIKENESS: f32 = 0.8;
/** Below this mean square (-50 dB) a cut cannot be heard, wherever it is made. */
const QUIET_POWER: f32 = 10000;

@unmanaged
class Waveform {
  samplesPerMs: f32;
  pending: i32;
  /** Samples made up since the last real one. It stops counting when the fade is over. */
  concealed: i32;
  period: i32;
  step: f32;

  samplesIn(ms: f32): i32 {
    return max(1, i32(ms * this.samplesPerMs));
  }

  get noise(): Noise {
    return changetype<Noise>(changetype<usize>(this) + offsetof<Waveform>());
  }

  /** The period that is being repeated. */
  get cycle(): usize {
    return changetype<usize>(this.noise) + Noise.BYTES;
  }

  get history(): usize {
    return skip(this.cycle, this.samplesIn(LONGEST_PERIOD_MS));
  }

  get start(): usize {
    return skip(this.history, this.samplesIn(HISTORY_MS));
  }

  get end(): usize {
    return skip(this.start, this.pending);
  }

  get room(): i32 {
    return this.samplesIn(CAPACITY_MS) - this.pending;
  }

  /** The period at which the `MATCH_MS` from `samples` on repeat best. */
  periodOf(samples: usize, direction: i32, longest: i32): i32 {
    const shortest = this.samplesIn(SHORTEST_PERIOD_MS);
    return findPeriod(samples, this.samplesIn(MATCH_MS), direction, shortest, longest);
  }

  beginConcealing(): void {
    const end = this.end;
    const period = this.periodOf(
      skip(end, -this.samplesIn(MATCH_MS)),
      EARLIER,
      this.samplesIn(LONGEST_PERIOD_MS),
    );
    const overlap = period >> 2;
    // The cycle's last quarter blends into what came before its start, so that it loops smoothly.
    for (let i = -period; i < 0; i++) {
      const blend = max<f32>(0, f32(i + overlap + 1) / f32(overlap + 1));
      setSample(this.cycle, period + i, mix(sampleAt(end, i), sampleAt(end, i - period), blend));
    }
    this.period = period;
    this.step = sampleAt(end, -1) - sampleAt(this.cycle, period - 1);
  }

  nextConcealed(): f32 {
    const elapsedMs = f32(this.concealed) / this.samplesPerMs;
    if (elapsedMs >= HOLD_MS + FADE_MS) return this.noise.next();
    const join = this.step * max<f32>(0, 1 - elapsedMs / JOIN_MS);
    const voice = sampleAt(this.cycle, this.concealed++ % this.period) + join;
    return mix(voice, this.noise.next(), max<f32>(0, (elapsedMs - HOLD_MS) / FADE_MS));
  }
}

function mix(from: f32, to: f32, share: f32): f32 {
  return from + (to - from) * share;
}

function crossFade(target: usize, from: usize, to: usize, count: i32): void {
  for (let i = 0; i < count; i++)
    setSample(target, i, mix(sampleAt(from, i), sampleAt(to, i), f32(i + 1) / f32(count + 1)));
}

export function waveformBytes(rateHz: i32): i32 {
  const samples = i32(((LONGEST_PERIOD_MS + HISTORY_MS + CAPACITY_MS) * f32(rateHz)) / 1000) + 4;
  return i32(offsetof<Waveform>()) + Noise.BYTES + 2 * samples;
}

/** `state` is `waveformBytes` of zeros. */
export function waveformInit(state: usize, rateHz: i32): void {
  changetype<Waveform>(state).samplesPerMs = f32(rateHz) / 1000;
}

/** Where a decoder writes, before `waveformCommit`. */
export function waveformEnd(state: usize): usize {
  return changetype<Waveform>(state).end;
}

/** How many samples fit there. */
export function waveformRoom(state: usize): i32 {
  return changetype<Waveform>(state).room;
}

/** Takes in the samples written at the end, and returns how many are pending. So do the functions below. */
export function waveformCommit(state: usize, count: i32): i32 {
  const waveform = changetype<Waveform>(state);
  count = max(0, min(count, waveform.room));
  if (waveform.concealed > 0) {
    const end = waveform.end;
    const overlap = min(count, waveform.samplesIn(RECOVERY_MS));
    for (let i = 0; i < overlap; i++)
      setSample(end, i, mix(waveform.nextConcealed(), sampleAt(end, i), f32(i + 1) / f32(overlap + 1)));
    waveform.concealed = 0;
  }
  waveform.noise.amplitude = 0;
  return (waveform.pending += count);
}

/** Makes up samples: the last pitch period over and over, fading into comfort noise or silence. */
export function waveformConceal(state: usize, count: i32): i32 {
  const waveform = changetype<Waveform>(state);
  count = max(0, min(count, waveform.room));
  if (waveform.concealed == 0) waveform.beginConcealing();
  const end = waveform.end;
  for (let i = 0; i < count; i++) setSample(end, i, waveform.nextConcealed());
  return (waveform.pending += count);
}

/** Takes an RFC 3389 payload. The noise lasts until the next real samples. */
export function waveformSetNoise(state: usize, payload: usize, length: i32): void {
  changetype<Waveform>(state).noise.describe(payload, length);
}

/** Cuts out one pitch period of at most `limit` samples, unless the limit leaves no good cut. */
export function waveformShorten(state: usize, limit: i32): i32 {
  const waveform = changetype<Waveform>(state);
  const start = waveform.start;
  const match = waveform.samplesIn(MATCH_MS);
  const longest = min(min(limit, waveform.pending - match), waveform.samplesIn(LONGEST_PERIOD_MS));
  if (longest < waveform.samplesIn(SHORTEST_PERIOD_MS)) return waveform.pending;

  let period = longest;
  if (dot(start, start, longest + match) > QUIET_POWER * f32(longest + match)) {
    period = waveform.periodOf(start, LATER, longest);
    const limited = longest < waveform.samplesIn(LONGEST_PERIOD_MS);
    if (limited && likeness(start, match, period) < MIN_LIKENESS) return waveform.pending;
  }
  const overlap = waveform.samplesIn(CROSS_FADE_MS);
  crossFade(start, start, skip(start, period), overlap);
  waveform.pending -= period;
  memory.copy(skip(start, overlap), skip(start, overlap + period), 2 * (waveform.pending - overlap));
  return waveform.pending;
}

/** Plays the last pitch period once more. */
export function waveformStretch(state: usize): i32 {
  const waveform = changetype<Waveform>(state);
  const start = waveform.start;
  const longest = waveform.samplesIn(LONGEST_PERIOD_MS);
  if (waveform.pending < waveform.samplesIn(MATCH_MS) || waveform.room < longest) return waveform.pending;

  const period = waveform.periodOf(start, EARLIER, longest);
  memory.copy(skip(start, period), start, 2 * waveform.pending);
  memory.copy(start, skip(start, -period), 2 * period);
  crossFade(start, skip(start, period), start, min(period, waveform.samplesIn(CROSS_FADE_MS)));
  return (waveform.pending += period);
}

/** Moves the first pending samples to `frame`, and into the history. */
export function waveformTake(state: usize, frame: usize, count: i32): i32 {
  const waveform = changetype<Waveform>(state);
  count = max(0, min(count, waveform.pending));
  memory.copy(frame, waveform.start, 2 * count);
  const kept = skip(waveform.history, count);
  memory.copy(waveform.history, kept, waveform.end - kept);
  return (waveform.pending -= count);
}

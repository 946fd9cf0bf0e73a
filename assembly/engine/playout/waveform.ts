// The audio on its way to the ear, and the repairs made to it.
//
//  | state | noise | cycle | history: already played | pending: to be played | room |
//                                                    ^ start                 ^ end

import { copyBytes, prefetch } from '../../memory';
import { Noise } from './noise';
import { EARLIER, LATER, findPeriod, likeness } from './pitch';
import { dot, sampleAt, setSample, skip } from '../samples';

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
export class Waveform {
  samplesPerMs: f32;
  pending: i32;
  /** Samples made up since the last real one. It stops counting when the fade is over. */
  concealed: i32;
  period: i32;
  step: f32;

  /** Its memory is `waveformBytes` of zeros. */
  init(rateHz: i32): void {
    this.samplesPerMs = f32(rateHz) / 1000;
  }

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

  /** All that playing so many samples touches. */
  prefetch(count: i32): void {
    prefetch(this.history, skip(this.start, count) - this.history);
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

  /** Takes in the samples that a decoder has written at `end`. */
  commit(count: i32): void {
    count = max(0, min(count, this.room));
    if (this.concealed > 0) {
      const end = this.end;
      const overlap = min(count, this.samplesIn(RECOVERY_MS));
      for (let i = 0; i < overlap; i++)
        setSample(end, i, mix(this.nextConcealed(), sampleAt(end, i), f32(i + 1) / f32(overlap + 1)));
      this.concealed = 0;
    }
    this.noise.amplitude = 0;
    this.pending += count;
  }

  /** Makes up samples: the last pitch period over and over, fading into silence, or the `noise` that lasts until real ones. */
  conceal(count: i32): void {
    count = max(0, min(count, this.room));
    if (this.concealed == 0) this.beginConcealing();
    const end = this.end;
    for (let i = 0; i < count; i++) setSample(end, i, this.nextConcealed());
    this.pending += count;
  }

  /** Cuts out one pitch period of at most `limit` samples, unless the limit leaves no good cut. */
  shorten(limit: i32): void {
    const start = this.start;
    const match = this.samplesIn(MATCH_MS);
    const longest = min(min(limit, this.pending - match), this.samplesIn(LONGEST_PERIOD_MS));
    if (longest < this.samplesIn(SHORTEST_PERIOD_MS)) return;

    let period = longest;
    if (dot(start, start, longest + match) > QUIET_POWER * f32(longest + match)) {
      period = this.periodOf(start, LATER, longest);
      const limited = longest < this.samplesIn(LONGEST_PERIOD_MS);
      if (limited && likeness(start, match, period) < MIN_LIKENESS) return;
    }
    const overlap = this.samplesIn(CROSS_FADE_MS);
    crossFade(start, start, skip(start, period), overlap);
    this.pending -= period;
    memory.copy(skip(start, overlap), skip(start, overlap + period), 2 * (this.pending - overlap));
  }

  /** Plays the last pitch period once more. */
  stretch(): void {
    const start = this.start;
    const longest = this.samplesIn(LONGEST_PERIOD_MS);
    if (this.pending < this.samplesIn(MATCH_MS) || this.room < longest) return;

    const period = this.periodOf(start, EARLIER, longest);
    memory.copy(skip(start, period), start, 2 * this.pending);
    memory.copy(start, skip(start, -period), 2 * period);
    crossFade(start, skip(start, period), start, min(period, this.samplesIn(CROSS_FADE_MS)));
    this.pending += period;
  }

  /** Moves the first pending samples to `frame`, and into the history. */
  take(frame: usize, count: i32): void {
    count = max(0, min(count, this.pending));
    copyBytes(frame, this.start, 2 * count);
    const kept = skip(this.history, count);
    copyBytes(this.history, kept, this.end - kept);
    this.pending -= count;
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

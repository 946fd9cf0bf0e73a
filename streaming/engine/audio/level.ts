import { kernel } from '../../kernel/kernel.js';
import { recordWith } from '../../kernel/record.js';
import type { Agreement } from '../session.js';

/** The header extension that gives each packet's level (RFC 6464). */
const URI = 'urn:ietf:params:rtp-hdrext:ssrc-audio-level';

/** Applies one direction's gain, and follows the level that results. */
export class LevelMeter extends recordWith({
  gain: 'f64',
  /** How much of the audio was louder than background noise. */
  audibleMs: 'f64',
  /** Smoothed, where 1 is full scale. NaN until there is audio. */
  power: 'f64',
}) {
  constructor() {
    super();
    this.gain = 1;
    this.power = NaN;
  }

  get levelDb(): number | undefined {
    return Number.isNaN(this.power) ? undefined : kernel.levelDecibels(this.power);
  }

  /** Scales the samples in place. */
  process(samples: number, count: number, durationMs: number): void {
    kernel.levelProcess(this.pointer, samples, count, durationMs);
  }
}

/** The extension's id, if it was agreed for this direction. */
export function audioLevelId({ headerExtensions }: Agreement, way: 'send' | 'recv'): number | undefined {
  return headerExtensions.find(({ uri, direction }) => uri === URI && direction.includes(way))?.id;
}

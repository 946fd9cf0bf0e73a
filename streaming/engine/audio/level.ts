// The header extension that gives each packet's level (RFC 6464), in dB below full scale.
import { kernel } from '../../kernel/kernel.js';
import type { RtpHeader } from '../rtp/header.js';
import type { Agreement } from '../session.js';

const SMOOTHING_MS = 300;
const SILENCE_DB = -127;
/** -50 dB. */
const AUDIBLE_POWER = 1e-5;

const URI = 'urn:ietf:params:rtp-hdrext:ssrc-audio-level';

export const AUDIO_LEVEL_BYTES = 8;

/** In dB relative to full scale, from -127 to 0. */
function decibels(power: number): number {
  return Math.max(SILENCE_DB, 10 * Math.log10(power));
}

/** Applies one direction's gain, and follows the level that results. */
export class LevelMeter {
  gain = 1;
  /** How much of the audio was louder than background noise. */
  audibleMs = 0;
  #power = NaN;

  get levelDb(): number | undefined {
    return Number.isNaN(this.#power) ? undefined : decibels(this.#power);
  }

  /** Scales the samples in place, and returns their power: 1 is full scale. */
  process(samples: number, count: number, durationMs: number): number {
    if (this.gain !== 1) kernel.levelScale(samples, count, this.gain);
    const power = kernel.levelPower(samples, count);
    this.observe(power, durationMs);
    return power;
  }

  observe(power: number, durationMs: number): void {
    if (Number.isNaN(power)) return;
    if (power > AUDIBLE_POWER) this.audibleMs += durationMs;
    const before = Number.isNaN(this.#power) ? power : this.#power;
    // The floor keeps a long silence from sinking into denormal numbers, which are slow.
    this.#power = Math.max(1e-20, before + ((power - before) * durationMs) / SMOOTHING_MS);
  }
}

/** The extension's id, if it was agreed for this direction. */
export function audioLevelId({ headerExtensions }: Agreement, way: 'send' | 'recv'): number | undefined {
  return headerExtensions.find(({ uri, direction }) => uri === URI && direction.includes(way))?.id;
}

/** Follows the fixed header at `packet`. */
export function writeAudioLevel(packet: number, id: number, power: number): void {
  kernel.rtpAddAudioLevel(packet, id, Math.round(-decibels(power)));
}

/** The power that a packet claims, or NaN if it does not say. */
export function readAudioLevel(header: RtpHeader, id: number): number {
  const byte = header.extensionByte(id);
  return byte < 0 ? NaN : 10 ** (-(byte & 127) / 10);
}

// The header extension that gives each packet's level (RFC 6464), in dB below full scale.
import { kernel } from '../kernel/kernel.js';
import { decibels } from './level-meter.js';
import type { Agreement } from './session.js';

const URI = 'urn:ietf:params:rtp-hdrext:ssrc-audio-level';

export const AUDIO_LEVEL_BYTES = 8;

/** The extension's id, if it was agreed for this direction. */
export function audioLevelId({ headerExtensions }: Agreement, way: 'send' | 'recv'): number | undefined {
  return headerExtensions.find(({ uri, direction }) => uri === URI && direction.includes(way))?.id;
}

/** Follows the fixed header at `packet`. */
export function writeAudioLevel(packet: number, id: number, power: number): void {
  kernel.rtpAddAudioLevel(packet, id, Math.round(-decibels(power)));
}

/** The power that the packet in `header` claims, or NaN if it does not say. */
export function readAudioLevel(id: number): number {
  const byte = kernel.rtpExtensionByte(id);
  return byte < 0 ? NaN : 10 ** (-(byte & 127) / 10);
}

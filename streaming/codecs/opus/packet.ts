// What an Opus packet's first byte tells (RFC 6716 section 3.1).
import { heap } from '../../kernel/kernel.js';

export const FULL_RATE_HZ = 48000;
export const MAX_PACKET_MS = 120;

/** The playback rates that narrowband, mediumband, wideband, super-wideband and fullband fill. */
export const BANDWIDTH_RATES_HZ = [8000, 12000, 16000, 24000, FULL_RATE_HZ];

const SILK_FRAMES_MS = [10, 20, 40, 60];

/** 0 if it is not valid. */
export function durationMsOf(payload: number, length: number): number {
  if (length === 0) return 0;
  const toc = heap[payload] ?? 0;
  const config = toc >> 3;
  const frameMs =
    config < 12
      ? (SILK_FRAMES_MS[config % 4] ?? 0)
      : config < 16
        ? 10 << (config % 2)
        : 2.5 * (1 << (config % 4));
  const code = toc % 4;
  const frames = code === 0 ? 1 : code < 3 ? 2 : length > 1 ? (heap[payload + 1] ?? 0) % 64 : 0;
  return frameMs * frames <= MAX_PACKET_MS ? frameMs * frames : 0;
}

/** An index into {@link BANDWIDTH_RATES_HZ}. */
export function bandwidthOf(toc: number): number {
  const config = toc >> 3;
  if (config < 12) return config >> 2;
  if (config < 16) return config < 14 ? 3 : 4;
  // CELT has no mediumband.
  return config < 20 ? 0 : (config >> 2) - 3;
}

export const isStereo = (toc: number): boolean => (toc & 4) !== 0;

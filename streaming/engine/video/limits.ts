import { BANDWIDTH_PARAMETER } from '../../../src/model/codecs.js';
import type { Codec } from '../../../src/model/media.js';
import type { VideoLimits } from './port.js';

/** H.264 table A-1, up to the level that we offer. Level 1b is taken as 1. */
const LEVELS = [
  { level: 1, macroblocksPerSecond: 1485, macroblocks: 99, kbps: 64 },
  { level: 1.1, macroblocksPerSecond: 3000, macroblocks: 396, kbps: 192 },
  { level: 1.2, macroblocksPerSecond: 6000, macroblocks: 396, kbps: 384 },
  { level: 1.3, macroblocksPerSecond: 11_880, macroblocks: 396, kbps: 768 },
  { level: 2, macroblocksPerSecond: 11_880, macroblocks: 396, kbps: 2000 },
  { level: 2.1, macroblocksPerSecond: 19_800, macroblocks: 792, kbps: 4000 },
  { level: 2.2, macroblocksPerSecond: 20_250, macroblocks: 1620, kbps: 4000 },
  { level: 3, macroblocksPerSecond: 40_500, macroblocks: 1620, kbps: 10_000 },
  { level: 3.1, macroblocksPerSecond: 108_000, macroblocks: 3600, kbps: 14_000 },
] as const;

/** With level_idc 11, this constraint flag means level 1b. */
const CONSTRAINT_SET_3 = 0x1000;

function levelOf(profileLevelId = ''): (typeof LEVELS)[number] {
  const id = parseInt(profileLevelId, 16);
  const idc = (id & 0xff) === 11 && id & CONSTRAINT_SET_3 ? 10 : id & 0xff;
  return LEVELS.findLast(({ level }) => level <= idc / 10) ?? LEVELS[0];
}

/** What the far end has said it can take of a codec (RFC 6184 section 8.1, RFC 7741 section 6.1), if anything. */
export function limitsOf({ name, parameters }: Codec): VideoLimits | undefined {
  const stated = (key: string): number | undefined =>
    /^0*[1-9]\d{0,9}$/.test(parameters[key] ?? '') ? Number(parameters[key]) : undefined;
  const bitrateBps = stated(BANDWIDTH_PARAMETER);
  if (name !== 'H264') {
    const limits = { macroblocks: stated('max-fs'), framesPerSecond: stated('max-fr'), bitrateBps };
    return Object.values(limits).some(Boolean) ? limits : undefined;
  }
  // These parameters can only add to what the level allows.
  const { level, macroblocks, macroblocksPerSecond, kbps } = levelOf(parameters['profile-level-id']);
  return {
    level,
    macroblocks: Math.max(macroblocks, stated('max-fs') ?? 0),
    macroblocksPerSecond: Math.max(macroblocksPerSecond, stated('max-mbps') ?? 0),
    bitrateBps: Math.min(1000 * Math.max(kbps, stated('max-br') ?? 0), bitrateBps ?? Infinity),
  };
}

/** Both codecs also bound a picture's width and height, in pixels. */
export const longestSide = (macroblocks: number): number => 16 * Math.floor(Math.sqrt(8 * macroblocks));

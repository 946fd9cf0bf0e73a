// Sound files with no header, as PBXs keep their prompts and as sox writes them. Only the name says what they hold.
import { basename } from 'node:path';
import { InputError } from '../../src/util/input-error.js';
import type { Encoding } from './sample-encodings.js';

export interface Headerless {
  readonly encoding: Encoding;
  /** Unset if the name does not say. */
  readonly rateHz?: number;
}

/** Of G.711, and what sox takes a file for when nobody says. */
export const TELEPHONE_RATE_HZ = 8000;

const NAMES: readonly (readonly [extensions: string, encoding: Encoding, rateHz?: number])[] = [
  ['ul ulaw ulw mu mulaw pcmu', 'mulaw', TELEPHONE_RATE_HZ],
  ['al alaw alw pcma', 'alaw', TELEPHONE_RATE_HZ],
  ['lu', 'reversed mulaw', TELEPHONE_RATE_HZ],
  ['la', 'reversed alaw', TELEPHONE_RATE_HZ],
  ['sln slin sln8 slin8 r8', 's16le', 8000],
  ['sln12 slin12', 's16le', 12_000],
  ['sln16 slin16 r16', 's16le', 16_000],
  ['sln24 slin24 r24', 's16le', 24_000],
  ['sln32 slin32 r32', 's16le', 32_000],
  ['sln44 slin44', 's16le', 44_100],
  ['sln48 slin48', 's16le', 48_000],
  ['sln96 slin96', 's16le', 96_000],
  ['sln192 slin192', 's16le', 192_000],
  ['raw pcm sw s16 s2', 's16le'],
  ['sb s8 s1', 's8'],
  ['ub u8 u1', 'u8'],
  ['uw u16 u2', 'u16le'],
  ['s24 s3', 's24le'],
  ['sl s32 s4', 's32le'],
  ['f32 f4', 'f32le'],
  ['f64 f8', 'f64le'],
];

/** In lower case. The number that tells the recordings of several calls apart, as in `out.mp3.2`, is passed over. */
export function extensionOf(path: string): string {
  return /\.(\w+?)(\.\d+)?$/.exec(basename(path))?.[1]?.toLowerCase() ?? '';
}

export function headerlessOf(path: string): Headerless | undefined {
  const extension = extensionOf(path);
  const found = NAMES.find(([extensions]) => extensions.split(' ').includes(extension));
  return found && { encoding: found[1], rateHz: found[2] };
}

/** These names say nothing at all, so nothing is assumed of them. */
export const isNameless = (path: string): boolean => ['raw', 'pcm'].includes(extensionOf(path));

/** The rate to play a file at whose name gives none, when the user has not either. @throws InputError */
export function assumeRate(path: string, warn: (message: string) => void): number {
  if (isNameless(path))
    throw new InputError(
      'it has no header: give its rate with --sample-rate if it is 16-bit PCM, or name it .ulaw or .alaw if it is G.711',
    );
  warn(`it has no header, and is taken for ${TELEPHONE_RATE_HZ} Hz; --sample-rate gives another rate`);
  return TELEPHONE_RATE_HZ;
}

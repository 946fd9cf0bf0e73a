// Tells sound files by their first bytes.
import type { ByteReader } from './byte-reader.js';

export const SIGNATURE_BYTES = 12;
export const WAV = 'WAV';

const SIGNATURES: readonly [RegExp, string][] = [
  [/^(RIFF|RIFX|RF64|BW64).{4}WAVE/s, WAV],
  [/^fLaC/, 'FLAC'],
  [/^OggS/, 'Ogg'],
  [/^ID3[^\n-\xff]/, 'MP3'],
  [/^.{4}ftyp/s, 'MP4'],
  [/^.E\xdf\xa3/, 'Matroska or WebM'],
  [/^FORM.{4}AIF/s, 'AIFF'],
  [/^RIFF.{4}AVI /s, 'AVI'],
  [/^\.snd/, 'Sun AU'],
  [/^\.SoX/, "sox's own format"],
  [/^NIST_1A/, 'NIST SPHERE'],
  [/^caff/, 'CAF'],
  [/^riff/, 'Wave64'],
  [/^wvpk/, 'WavPack'],
  [/^#!AMR/, 'AMR'],
  [/^0&\xb2u/, 'WMA'],
  [/^Creative Voi/, 'Creative Voice'],
  [/^TTA1/, 'True Audio'],
  [/^MAC /, "Monkey's Audio"],
  /* oxlint-disable no-control-regex -- these headers are not text */
  [/^FLV\x01/, 'FLV'],
  [/^\x0b\x77.{3}[\x30-\x47\x80-\x87]/s, 'AC-3'],
  [/^\x47\x40[\x00\x11][\x10-\x1f]\x00/, 'an MPEG transport stream'],
  [/^\x00\x00\x01\xba[\x21\x44]/, 'an MPEG program stream'],
  /* oxlint-enable no-control-regex */
];

/** Samples can look like one frame's header, but hardly like so many in a row, each where the last one ends. */
const FRAMES_IN_A_ROW = 3;
const FRAME_HEADER_BYTES = 6;
/** How far into a stream that was cut anywhere its first frame is looked for. */
const SEARCH_BYTES = 4096;

// ISO 11172-3 section 2.4.2.3, and ISO 13818-3 for the lower rates. Layer I is left out: it begins like a sample of -1.
const MPEG_RATES_HZ = [44_100, 48_000, 32_000];
const LAYER_2_KBPS = [0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384];
const LAYER_3_KBPS = [0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320];
const LOW_RATE_KBPS = [0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];
/** By the version field: MPEG 2.5, none, 2 and 1. */
const RATE_DIVISORS = [4, NaN, 2, 1];

const isAdts = (second: number): boolean => (second & 0xf6) === 0xf0;

/** The length of the frame of MPEG audio or of AAC whose header is here, or 0. */
function frameBytes(bytes: Buffer, at: number): number {
  if (at + FRAME_HEADER_BYTES > bytes.length || bytes.readUInt16BE(at) < 0xffe0) return 0;
  const [second, third] = [bytes.readUInt8(at + 1), bytes.readUInt8(at + 2)];
  if (isAdts(second)) {
    const length = (bytes.readUIntBE(at + 3, 3) >> 5) & 0x1fff;
    return ((third >> 2) & 15) < 13 && length > FRAME_HEADER_BYTES ? length : 0;
  }
  const divisor = RATE_DIVISORS[(second >> 3) & 3] ?? NaN;
  const layer = 4 - ((second >> 1) & 3);
  if (layer !== 2 && layer !== 3) return 0;
  const kbps = (divisor > 1 ? LOW_RATE_KBPS : layer === 2 ? LAYER_2_KBPS : LAYER_3_KBPS)[third >> 4] ?? 0;
  const rateHz = (MPEG_RATES_HZ[(third >> 2) & 3] ?? NaN) / divisor;
  const samples = layer === 3 && divisor > 1 ? 576 : 1152;
  const length = Math.floor((125 * samples * kbps) / rateHz);
  return length > 0 ? length + ((third >> 1) & 1) : 0;
}

/** Whether frames of one kind follow each other from here. A steady tone repeats itself, which frames do not for long. */
function framesFollow(bytes: Buffer, start: number): boolean {
  let at = start;
  for (let count = 0; count < FRAMES_IN_A_ROW; count++) {
    const length = frameBytes(bytes, at);
    if (length === 0 || bytes[at + 1] !== bytes[start + 1]) return false;
    at += length;
  }
  const length = frameBytes(bytes, start);
  const frame = (index: number): Buffer =>
    bytes.subarray(start + index * length, start + (index + 1) * length);
  return start === 0 || !frame(0).equals(frame(1));
}

/** The name of the format whose header these bytes begin with. */
export function formatOfHeader(start: Buffer): string | undefined {
  const text = start.toString('latin1');
  return SIGNATURES.find(([pattern]) => pattern.test(text))?.[1];
}

/** The same, and also for bare frames of MP3 or AAC. It waits for more bytes only if they begin like a frame. */
export async function formatOfStream(reader: ByteReader): Promise<string | undefined> {
  const start = await reader.peek(SIGNATURE_BYTES);
  const format = formatOfHeader(start);
  if (format) return format;
  for (let count = 1, at = 0; count < FRAMES_IN_A_ROW; count++) {
    const length = frameBytes(reader.atHand, at);
    if (length === 0) break;
    await reader.peek((at += length) + FRAME_HEADER_BYTES);
  }
  const bytes = reader.atHand;
  for (let at = bytes.indexOf(0xff); at >= 0 && at < SEARCH_BYTES; at = bytes.indexOf(0xff, at + 1))
    if (framesFollow(bytes, at)) return isAdts(bytes.readUInt8(at + 1)) ? 'AAC' : 'MP3';
  return undefined;
}

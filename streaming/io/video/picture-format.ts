import { findSps } from '../../engine/video/h264.js';
import type { VideoCodec } from '../../engine/video/port.js';

/** Reads the fields of an H.264 NAL unit (section 7.2). Past its end, a read throws RangeError. */
class BitReader {
  readonly #bytes: Buffer;
  #position = 0;

  constructor(unit: Buffer) {
    // After two zeros, a 3 is there only to keep start codes out of the stream.
    this.#bytes = Buffer.from(unit.filter((byte, i) => byte !== 3 || unit[i - 1] !== 0 || unit[i - 2] !== 0));
  }

  bits(count: number): number {
    let value = 0;
    for (let i = 0; i < count; i++, this.#position++)
      value = 2 * value + ((this.#bytes.readUInt8(this.#position >> 3) >> (7 - (this.#position & 7))) & 1);
    return value;
  }

  flag(): boolean {
    return this.bits(1) === 1;
  }

  /** An Exp-Golomb code (section 9.1). */
  unsigned(): number {
    let zeros = 0;
    while (!this.flag()) zeros++;
    return 2 ** zeros - 1 + this.bits(zeros);
  }

  signed(): number {
    const code = this.unsigned();
    return code % 2 === 1 ? (code + 1) / 2 : -code / 2;
  }

  skipCodes(count: number): void {
    for (let i = 0; i < count; i++) this.unsigned();
  }
}

export interface PictureFormat {
  readonly width: number;
  readonly height: number;
  readonly framesPerSecond?: number;
  /** Of H.264, such as 3.1. */
  readonly level?: number;
}

/** Baseline, Main and Extended, whose parameter sets do not describe the samples. */
const PLAIN_PROFILES = [66, 77, 88];
const EXPLICIT_ASPECT_RATIO = 255;

function skipScalingList(bits: BitReader, length: number): void {
  for (let i = 0, scale = 8; i < length && scale !== 0; i++) scale = (scale + bits.signed()) & 0xff;
}

/** Returns chroma_format_idc. */
function readSampling(bits: BitReader): number {
  const chroma = bits.unsigned();
  if (chroma === 3) bits.flag(); // Separate colour planes.
  bits.skipCodes(2); // Bit depths.
  bits.flag(); // Transform bypass.
  const lists = !bits.flag() ? 0 : chroma === 3 ? 12 : 8;
  for (let i = 0; i < lists; i++) if (bits.flag()) skipScalingList(bits, i < 6 ? 16 : 64);
  return chroma;
}

function skipPictureOrder(bits: BitReader): void {
  const type = bits.unsigned();
  if (type === 0) bits.skipCodes(1);
  if (type !== 1) return;
  bits.flag();
  bits.skipCodes(2);
  bits.skipCodes(bits.unsigned());
}

/** From the video usability information (section E.1.1). */
function readFrameRate(bits: BitReader): number | undefined {
  if (bits.flag() && bits.bits(8) === EXPLICIT_ASPECT_RATIO) bits.bits(32);
  if (bits.flag()) bits.flag(); // Overscan.
  if (bits.flag() && bits.bits(5) % 2 === 1) bits.bits(24); // Signal type and colours.
  if (bits.flag()) bits.skipCodes(2); // Where the chroma samples lie.
  if (!bits.flag()) return undefined;
  const [unitsPerField, unitsPerSecond] = [bits.bits(32), bits.bits(32)];
  return unitsPerSecond / unitsPerField / 2;
}

/** A sequence parameter set (H.264 section 7.3.2.1.1). */
function readSps(bits: BitReader): PictureFormat {
  const head = bits.bits(32);
  const profile = (head >>> 16) & 0xff;
  bits.skipCodes(1); // Its id.
  const chroma = PLAIN_PROFILES.includes(profile) ? 1 : readSampling(bits);
  bits.skipCodes(1); // The range of frame numbers.
  skipPictureOrder(bits);
  bits.skipCodes(1); // Reference frames.
  bits.flag(); // Gaps in frame numbers.
  const [columns, rows] = [bits.unsigned() + 1, bits.unsigned() + 1];
  const fields = bits.flag() ? 1 : 2;
  bits.bits(fields); // Adaptive fields, and direct inference.
  const cropped = bits.flag();
  const crop = (unit: number): number => (cropped ? unit * (bits.unsigned() + bits.unsigned()) : 0);
  return {
    level: (head & 0xff) / 10,
    width: 16 * columns - crop(chroma === 1 || chroma === 2 ? 2 : 1),
    height: fields * (16 * rows - crop(chroma === 1 ? 2 : 1)),
    framesPerSecond: bits.flag() ? readFrameRate(bits) : undefined,
  };
}

/** What a key frame says about its stream. Undefined for other frames, and for one that is malformed. */
export function pictureFormat(codec: VideoCodec, frame: Uint8Array): PictureFormat | undefined {
  try {
    if (codec === 'H264') {
      const sps = findSps(frame);
      return sps && readSps(new BitReader(sps));
    }
    // RFC 6386 section 9.1.
    const bytes = Buffer.from(frame.subarray(0, 10));
    if (bytes.readUInt8(0) & 1) return undefined;
    return { width: bytes.readUInt16LE(6) & 0x3fff, height: bytes.readUInt16LE(8) & 0x3fff };
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

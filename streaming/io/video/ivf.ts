// IVF, all little-endian. The file's header:
//
//   0 "DKIF"   4 version   6 header length   8 FourCC   12 width   14 height
//  16 ticks in ...   20 ... this many seconds   24 frames   28 unused
//
// Then for each frame its length in 4 bytes, its time in 8, and its data.
import { InputError } from '../../../src/util/input-error.js';
import { VIDEO_CLOCK_HZ } from '../../engine/video/formats.js';
import { MAX_FRAME_BYTES, type VideoCodec, type VideoFrame } from '../../engine/video/port.js';
import type { ByteReader } from '../byte-reader.js';
import type { PictureFormat } from './picture-format.js';

export const IVF_HEADER_BYTES = 32;
const FRAME_HEADER_BYTES = 12;
const SIGNATURE = 'DKIF';
const FOURCC: Record<VideoCodec, string> = { VP8: 'VP80', H264: 'H264' };

/** Undefined unless this is the header of an IVF file in one of our codecs. */
export function ivfCodec(header: Buffer): VideoCodec | undefined {
  if (header.length < IVF_HEADER_BYTES || header.toString('latin1', 0, 4) !== SIGNATURE) return undefined;
  return (['VP8', 'H264'] as const).find((codec) => FOURCC[codec] === header.toString('latin1', 8, 12));
}

/** @throws InputError once it comes to something that is not a whole frame. */
export async function* readIvf(reader: ByteReader): AsyncGenerator<Required<VideoFrame>> {
  const header = await reader.read(IVF_HEADER_BYTES);
  if (!ivfCodec(header)) throw new InputError('it is not IVF');
  const tickMs = (1000 * header.readUInt32LE(20)) / header.readUInt32LE(16);
  if (!(tickMs > 0 && tickMs < Infinity)) throw new InputError('its IVF header has no time base');
  await reader.skip(Math.max(0, header.readUInt16LE(6) - IVF_HEADER_BYTES));

  for (let count = 1; ; count++) {
    const lead = await reader.read(FRAME_HEADER_BYTES);
    if (lead.length === 0) return;
    if (lead.length < FRAME_HEADER_BYTES) throw new InputError(`frame ${count} is cut short`);
    const length = lead.readUInt32LE(0);
    if (length > MAX_FRAME_BYTES)
      throw new InputError(`frame ${count} has ${length} bytes, but the most is ${MAX_FRAME_BYTES}`);
    const data = await reader.read(length);
    if (data.length < length) throw new InputError(`frame ${count} is cut short`);
    // An encoder that drops a frame may leave an empty one.
    if (length > 0) yield { data, timeMs: Number(lead.readBigInt64LE(4)) * tickMs };
  }
}

export function ivfHeader(codec: VideoCodec, picture: PictureFormat | undefined, frames: number): Buffer {
  const header = Buffer.alloc(IVF_HEADER_BYTES);
  header.write(SIGNATURE, 0, 'latin1');
  header.writeUInt16LE(IVF_HEADER_BYTES, 6);
  header.write(FOURCC[codec], 8, 'latin1');
  header.writeUInt16LE((picture?.width ?? 0) & 0xffff, 12);
  header.writeUInt16LE((picture?.height ?? 0) & 0xffff, 14);
  header.writeUInt32LE(VIDEO_CLOCK_HZ, 16);
  header.writeUInt32LE(1, 20);
  header.writeUInt32LE(frames, 24);
  return header;
}

export function ivfFrame({ data, timeMs }: Required<VideoFrame>): Buffer {
  const lead = Buffer.alloc(FRAME_HEADER_BYTES);
  lead.writeUInt32LE(data.length, 0);
  lead.writeBigInt64LE(BigInt(Math.round((timeMs * VIDEO_CLOCK_HZ) / 1000)), 4);
  return Buffer.concat([lead, data]);
}

import { InputError } from '../../../src/util/input-error.js';
import { isSlice, START_CODE, typeOf, UnitType } from '../../engine/video/h264.js';
import { MAX_FRAME_BYTES, type VideoFrame } from '../../engine/video/port.js';
import type { ByteReader } from '../byte-reader.js';
import { pictureFormat } from './picture-format.js';

/** For a stream whose parameter sets state no believable rate. */
const DEFAULT_FRAMES_PER_SECOND = 30;
const MAX_FRAMES_PER_SECOND = 240;
/** A start code, a NAL unit's header, and the first byte of a slice header. */
const LOOK_BYTES = START_CODE.length + 2;

/** Whether a file that starts like this is an H.264 byte stream, and not H.265 or MPEG, which look alike. */
export function isAnnexB(head: Buffer): boolean {
  const at = head.findIndex((byte) => byte !== 0);
  const unitHeader = head[at + 1] ?? 0xff;
  if (at < 2 || head[at] !== 1 || unitHeader & 0x80) return false;
  return (
    typeOf(unitHeader) === UnitType.sps || unitHeader === UnitType.sei || unitHeader === UnitType.delimiter
  );
}

/** After a picture, the next access unit starts with one of these or with a first slice (section 7.4.1.2.3). */
function startsAccessUnit(bytes: Buffer, unit: number): boolean {
  const type = typeOf(bytes[unit]);
  if (type === UnitType.slice || type === UnitType.idrSlice) return bytes.readUInt8(unit + 1) >= 0x80;
  return type >= UnitType.sei && type <= UnitType.delimiter;
}

/** The length of the access unit at the start of `bytes`, if the next one begins within them. */
function accessUnitBytes(bytes: Buffer): number | undefined {
  let hasPicture = false;
  let code = bytes.indexOf(START_CODE);
  for (; code >= 0 && code + LOOK_BYTES <= bytes.length; code = bytes.indexOf(START_CODE, code + 1)) {
    const unit = code + START_CODE.length;
    if (hasPicture && startsAccessUnit(bytes, unit)) return bytes[code - 1] === 0 ? code - 1 : code;
    hasPicture ||= isSlice(typeOf(bytes[unit]));
  }
  return undefined;
}

function hasSlice(bytes: Buffer): boolean {
  for (let code = bytes.indexOf(START_CODE); code >= 0; code = bytes.indexOf(START_CODE, code + 1))
    if (isSlice(typeOf(bytes[code + START_CODE.length]))) return true;
  return false;
}

async function* accessUnits(reader: ByteReader): AsyncGenerator<Buffer> {
  let pending: Buffer = Buffer.alloc(0);
  for (;;) {
    const length = accessUnitBytes(pending);
    if ((length ?? pending.length) > MAX_FRAME_BYTES)
      throw new InputError(`a frame has more than ${MAX_FRAME_BYTES} bytes, which is the most`);
    if (length === undefined) {
      const more = await reader.readUnits(1, MAX_FRAME_BYTES);
      if (more.length === 0) break;
      pending = Buffer.concat([pending, more]);
    } else {
      yield pending.subarray(0, length);
      pending = pending.subarray(length);
    }
  }
  if (hasSlice(pending)) yield pending;
}

/** The frames of an H.264 byte stream. It has no timestamps, so they follow from the frame rate. */
export async function* readAnnexB(reader: ByteReader): AsyncGenerator<Required<VideoFrame>> {
  let framesPerSecond = DEFAULT_FRAMES_PER_SECOND;
  let timeMs = 0;
  for await (const data of accessUnits(reader)) {
    const stated = pictureFormat('H264', data)?.framesPerSecond ?? 0;
    if (stated > 0 && stated <= MAX_FRAMES_PER_SECOND) framesPerSecond = stated;
    yield { data, timeMs };
    timeMs += 1000 / framesPerSecond;
  }
}

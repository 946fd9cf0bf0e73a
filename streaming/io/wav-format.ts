import { InputError } from '../../src/util/input-error.js';
import {
  ENCODINGS,
  floatReader,
  integerReader,
  mixingDecoder,
  monoDecoder,
  paddedDecoder,
  type BlockDecoder,
  type SampleReader,
} from './sample-encodings.js';
import { checkedRate } from './samples.js';

// The `fmt ` chunk:
//
//   0     2          4      8               12      14     16      18           20             24
//   | tag | channels | rate | bytes a second | block | bits | extra | valid bits | channel mask | GUID (16) |
//                                                           '------ WAVE_FORMAT_EXTENSIBLE only ------------'
const CHANNELS = 2;
const RATE = 4;
const BLOCK = 12;
const BITS = 14;
const BASIC_BYTES = 16;
const GUID = 24;
export const EXTENSIBLE_BYTES = 40;

const PCM = 1;
const FLOAT = 3;
const A_LAW = 6;
const MU_LAW = 7;
const EXTENSIBLE = 0xfffe;
/** How the GUIDs that stand for a format tag end. */
const GUID_SUFFIX = Buffer.from('800000aa00389b71', 'hex');

const COMPRESSED: Readonly<Record<number, string>> = {
  0x02: 'Microsoft ADPCM',
  0x11: 'IMA ADPCM',
  0x31: 'GSM 06.10',
  0x50: 'MPEG audio',
  0x55: 'MP3',
};

/** A well-formed file that takes another decoder. The message names the format. */
export class ForeignFormat extends InputError {}

export interface WavFormat extends BlockDecoder {
  readonly rateHz: number;
}

function readerFor(tag: number, bytes: number, little: boolean): SampleReader | undefined {
  if (tag === FLOAT) return bytes === 4 || bytes === 8 ? floatReader(bytes, little) : undefined;
  if (bytes === 1) return ENCODINGS[tag === MU_LAW ? 'mulaw' : tag === A_LAW ? 'alaw' : 'u8'].read;
  return tag === PCM && bytes > 1 && bytes <= 8 ? integerReader(bytes, little) : undefined;
}

function decoderFor(
  tag: number,
  bits: number,
  channels: number,
  blockBytes: number,
  little: boolean,
): BlockDecoder | undefined {
  const bytes = Math.ceil(bits / 8);
  if (channels === 0) return undefined;
  if (tag === PCM && bytes === 3 && blockBytes === 4 * channels) return paddedDecoder(bits, little, channels);
  if (blockBytes !== channels * bytes) return undefined;
  if (tag === PCM && little && blockBytes === 2 && channels === 1) return monoDecoder('s16le');
  const read = readerFor(tag, bytes, little);
  return read && mixingDecoder(read, bytes, channels);
}

function tagOf(chunk: Buffer, view: DataView, little: boolean): number {
  const tag = view.getUint16(0, little);
  if (tag !== EXTENSIBLE) return tag;
  if (chunk.length < EXTENSIBLE_BYTES) throw new InputError('its extensible format chunk is cut short');
  if (!chunk.subarray(GUID + 8).equals(GUID_SUFFIX)) throw new ForeignFormat('WAV of an unknown subformat');
  // In a big-endian file, writers disagree on whether the tag takes 16 or 32 bits.
  return view.getUint16(GUID, little) || view.getUint16(GUID + 2, little);
}

/** @throws InputError if the chunk makes no sense, and {@link ForeignFormat} for compressed audio. */
export function parseWavFormat(chunk: Buffer, little: boolean): WavFormat {
  if (chunk.length < BASIC_BYTES) throw new InputError('its format chunk is cut short');
  const view = new DataView(chunk.buffer, chunk.byteOffset, chunk.length);
  const tag = tagOf(chunk, view, little);
  if (![PCM, FLOAT, A_LAW, MU_LAW].includes(tag))
    throw new ForeignFormat(`WAV holding ${COMPRESSED[tag] ?? `format 0x${tag.toString(16)}`}`);

  const channels = view.getUint16(CHANNELS, little);
  const blockBytes = view.getUint16(BLOCK, little);
  const bits = view.getUint16(BITS, little);
  const decoder = decoderFor(tag, bits, channels, blockBytes, little);
  if (!decoder)
    throw new InputError(
      `its header makes no sense: ${channels} channels of ${bits} bits in blocks of ${blockBytes} bytes`,
    );
  return { ...decoder, rateHz: checkedRate(view.getUint32(RATE, little)) };
}

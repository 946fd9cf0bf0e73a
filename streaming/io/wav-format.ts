import { InputError } from '../../src/util/input-error.js';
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

export interface WavFormat {
  readonly rateHz: number;
  /** The size of one sample of every channel. */
  readonly blockBytes: number;
  /** Turns whole blocks into the mean of their channels. */
  decode(blocks: Buffer): Int16Array;
}

/** Reads one sample, on the scale of 16 bits. */
type SampleReader = (view: DataView, at: number) => number;

// ITU-T G.711: a sign, a three-bit segment and a four-bit step within it.
function expandMuLaw(code: number): number {
  const magnitude = ((((~code & 15) << 3) + 132) << ((~code >> 4) & 7)) - 132;
  return code & 128 ? magnitude : -magnitude;
}

function expandALaw(code: number): number {
  const segment = ((code ^ 0x55) >> 4) & 7;
  const step = (((code ^ 0x55) & 15) << 4) + 8;
  const magnitude = segment === 0 ? step : (step + 256) << (segment - 1);
  return code & 128 ? magnitude : -magnitude;
}

function readerFor(tag: number, bytes: number, little: boolean): SampleReader | undefined {
  if (tag === MU_LAW && bytes === 1) return (view, at) => expandMuLaw(view.getUint8(at));
  if (tag === A_LAW && bytes === 1) return (view, at) => expandALaw(view.getUint8(at));
  if (tag === FLOAT && bytes === 4) return (view, at) => view.getFloat32(at, little) * 32768;
  if (tag === FLOAT && bytes === 8) return (view, at) => view.getFloat64(at, little) * 32768;
  if (tag !== PCM || bytes > 8) return undefined;
  if (bytes === 1) return (view, at) => (view.getUint8(at) - 128) * 256;
  if (bytes === 2) return (view, at) => view.getInt16(at, little);
  // Wider samples fill their container from the top: its highest three bytes are all that matter.
  const [high, low] = little ? [bytes - 2, bytes - 3] : [0, 2];
  return (view, at) => view.getInt16(at + high, little) + view.getUint8(at + low) / 256;
}

function downmix(blocks: Buffer, read: SampleReader, sampleBytes: number, channels: number): Int16Array {
  const view = new DataView(blocks.buffer, blocks.byteOffset, blocks.length);
  const samples = new Int16Array(blocks.length / (sampleBytes * channels));
  for (let i = 0, at = 0; i < samples.length; i++) {
    let sum = 0;
    for (let channel = 0; channel < channels; channel++, at += sampleBytes) sum += read(view, at);
    samples[i] = Math.max(-32768, Math.min(32767, Math.floor(sum / channels + 0.5)));
  }
  return samples;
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
  const sampleBytes = Math.ceil(bits / 8);
  const read = readerFor(tag, sampleBytes, little);
  if (!read || blockBytes === 0 || blockBytes !== channels * sampleBytes)
    throw new InputError(
      `its header makes no sense: ${channels} channels of ${bits} bits in blocks of ${blockBytes} bytes`,
    );

  const native = tag === PCM && little && channels === 1 && sampleBytes === 2;
  return {
    rateHz: checkedRate(view.getUint32(RATE, little)),
    blockBytes,
    decode: native
      ? (blocks) => new Int16Array(new Uint8Array(blocks).buffer)
      : (blocks) => downmix(blocks, read, sampleBytes, channels),
  };
}

// The ways in which files store uncompressed samples.

/** Reads one sample, on the scale of 16 bits. */
export type SampleReader = (view: DataView, at: number) => number;

/** Turns whole blocks, each with a sample of every channel, into the mean of their channels. */
export interface BlockDecoder {
  readonly blockBytes: number;
  decode(blocks: Buffer): Int16Array;
}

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

function reverseBits(byte: number): number {
  let reversed = 0;
  for (let bit = 0; bit < 8; bit++) reversed = (reversed << 1) | ((byte >> bit) & 1);
  return reversed;
}

/** Signed, and of two bytes or more. */
export function integerReader(bytes: number, little: boolean): SampleReader {
  if (bytes === 2) return (view, at) => view.getInt16(at, little);
  // Wider samples fill their container from the top: its highest three bytes are all that matter.
  const [high, low] = little ? [bytes - 2, bytes - 3] : [0, 2];
  return (view, at) => view.getInt16(at + high, little) + view.getUint8(at + low) / 256;
}

export function floatReader(bytes: 4 | 8, little: boolean): SampleReader {
  return (view, at) => 32768 * (bytes === 4 ? view.getFloat32(at, little) : view.getFloat64(at, little));
}

/** Under ffmpeg's names, where it has one. */
export const ENCODINGS = {
  mulaw: { bytes: 1, read: (view, at) => expandMuLaw(view.getUint8(at)) },
  alaw: { bytes: 1, read: (view, at) => expandALaw(view.getUint8(at)) },
  'reversed mulaw': { bytes: 1, read: (view, at) => expandMuLaw(reverseBits(view.getUint8(at))) },
  'reversed alaw': { bytes: 1, read: (view, at) => expandALaw(reverseBits(view.getUint8(at))) },
  s8: { bytes: 1, read: (view, at) => view.getInt8(at) * 256 },
  u8: { bytes: 1, read: (view, at) => (view.getUint8(at) - 128) * 256 },
  s16le: { bytes: 2, read: integerReader(2, true) },
  u16le: { bytes: 2, read: (view, at) => view.getUint16(at, true) - 32768 },
  s24le: { bytes: 3, read: integerReader(3, true) },
  s32le: { bytes: 4, read: integerReader(4, true) },
  f32le: { bytes: 4, read: floatReader(4, true) },
  f64le: { bytes: 8, read: floatReader(8, true) },
} as const satisfies Record<string, { bytes: number; read: SampleReader }>;

export type Encoding = keyof typeof ENCODINGS;

export function mixingDecoder(read: SampleReader, sampleBytes: number, channels: number): BlockDecoder {
  const blockBytes = sampleBytes * channels;
  return {
    blockBytes,
    decode(blocks) {
      const view = new DataView(blocks.buffer, blocks.byteOffset, blocks.length);
      const samples = new Int16Array(blocks.length / blockBytes);
      for (let i = 0, at = 0; i < samples.length; i++) {
        let sum = 0;
        for (let channel = 0; channel < channels; channel++, at += sampleBytes) sum += read(view, at);
        samples[i] = Math.max(-32768, Math.min(32767, Math.floor(sum / channels + 0.5)));
      }
      return samples;
    },
  };
}

export function monoDecoder(encoding: Encoding): BlockDecoder {
  const { bytes, read } = ENCODINGS[encoding];
  return encoding === 's16le'
    ? { blockBytes: bytes, decode: (blocks) => new Int16Array(new Uint8Array(blocks).buffer) }
    : mixingDecoder(read, bytes, 1);
}

/**
 * For up to 24 bits in 4 bytes. The standard puts them at the top, and arecord at the bottom, under the same
 * header. Only the samples tell: at the top they leave the low byte 0, and at the bottom the high byte holds a sign.
 */
export function paddedDecoder(bits: number, little: boolean, channels: number): BlockDecoder {
  const atTop = mixingDecoder(integerReader(4, little), 4, channels);
  const atBottom = mixingDecoder(
    (view, at) => (view.getInt32(at, little) << (32 - bits)) / 65536,
    4,
    channels,
  );
  const [low, high] = little ? [0, 3] : [3, 0];
  let known: BlockDecoder | undefined;
  return {
    blockBytes: atTop.blockBytes,
    decode(blocks) {
      for (let at = 0; !known && at < blocks.length; at += 4) {
        if (blocks[at + high] !== 0 && blocks[at + high] !== 0xff) known = atTop;
        else if (blocks[at + low] !== 0) known = atBottom;
      }
      return (known ?? atBottom).decode(blocks);
    },
  };
}

import { InputError } from '../../src/util/input-error.js';
import type { AudioDecoder, AudioEncoder } from '../engine/audio/coder.js';
import { heap } from '../kernel/kernel.js';
import { addAudioFormat, format } from './table.js';

type Parameters = Readonly<Record<string, string>>;

/** An audio codec of your own. Samples are mono, and every array that it is given is its own to keep. */
export interface CustomCodec {
  /** As in SDP, such as `GSM`. */
  readonly name: string;
  readonly clockRateHz: number;
  /** Default: the clock rate. */
  readonly sampleRateHz?: number;
  /** Only for a codec that RFC 3551 numbers. */
  readonly payloadType?: number;
  /** The fmtp parameters to offer. */
  readonly parameters?: Parameters;
  /** The packet times that it can encode, in multiples of 10 ms. Default: any. */
  readonly packetTimesMs?: readonly number[];
  /** How many samples a payload holds; 0 if it is not valid. */
  countSamples(payload: Uint8Array): number;
  /** Called for each stream, with the far end's fmtp parameters. An empty payload is not sent. */
  createEncoder(parameters: Parameters): { encode(samples: Int16Array): Uint8Array; close?(): void };
  /** Called for each stream. A payload for which `decode` throws counts as lost. */
  createDecoder(): { decode(payload: Uint8Array): Int16Array; close?(): void };
}

const TOKEN = /^[\w.+-]{1,64}$/;
const RESERVED_NAME = /^(telephone-event|cn|rtx)$/i;
const LAST_STATIC_TYPE = 34;

const samplesAt = (pointer: number, count: number): Int16Array => new Int16Array(heap.buffer, pointer, count);
const copyOf = (pointer: number, length: number): Uint8Array =>
  new Uint8Array(heap.subarray(pointer, pointer + length));

function adaptEncoder(codec: CustomCodec, parameters: Parameters): AudioEncoder {
  const encoder = codec.createEncoder(parameters);
  return {
    encode(samples, count, payload, capacityBytes) {
      const encoded = encoder.encode(samplesAt(samples, count).slice());
      if (encoded.length > capacityBytes)
        throw new RangeError(
          `${codec.name} made ${encoded.length} bytes, but a packet holds ${capacityBytes}`,
        );
      heap.set(encoded, payload);
      return encoded.length;
    },
    close: () => encoder.close?.(),
  };
}

/** The far end chooses the payloads, so one that makes the codec throw must not end the call. */
function orZero(count: () => number): number {
  try {
    return Math.max(0, count() | 0);
  } catch {
    return 0;
  }
}

function adaptDecoder(codec: CustomCodec): AudioDecoder {
  const decoder = codec.createDecoder();
  return {
    count: (payload, length) => orZero(() => codec.countSamples(copyOf(payload, length))),
    decode: (payload, length, samples, capacity) =>
      orZero(() => {
        const decoded = decoder.decode(copyOf(payload, length)).subarray(0, capacity);
        samplesAt(samples, capacity).set(decoded);
        return decoded.length;
      }),
    close: () => decoder.close?.(),
  };
}

function check({
  name,
  clockRateHz,
  sampleRateHz = clockRateHz,
  payloadType = 0,
  packetTimesMs,
}: CustomCodec): void {
  const isStepIn = (value: number, least: number, most: number, step: number): boolean =>
    value >= least && value <= most && value % step === 0;
  if (!TOKEN.test(name) || RESERVED_NAME.test(name))
    throw new InputError(`"${name}" cannot be a codec's name`);
  if (![clockRateHz, sampleRateHz].every((rateHz) => isStepIn(rateHz, 8000, 48000, 100)))
    throw new InputError(`the rates of ${name} must be multiples of 100 Hz from 8000 to 48000`);
  if (!isStepIn(payloadType, 0, LAST_STATIC_TYPE, 1))
    throw new InputError(
      `${payloadType} is no static payload type: leave it out, and ${name} gets a dynamic one`,
    );
  if (packetTimesMs?.length === 0 || packetTimesMs?.some((ms) => !isStepIn(ms, 10, 60, 10)))
    throw new InputError(`the packet times of ${name} must be multiples of 10 ms, up to 60 ms`);
}

/**
 * Adds an audio codec to this thread's later calls, after the built-in ones unless `codecs` prefers it.
 * @throws InputError if it is known already, or is described wrongly.
 */
export function registerCodec(codec: CustomCodec): void {
  check(codec);
  const { name, clockRateHz, sampleRateHz = clockRateHz, payloadType: staticType, parameters = {} } = codec;
  addAudioFormat(
    format(name, clockRateHz, {
      staticType,
      parameters,
      coder: {
        sampleRateHz,
        packetTimesMs: codec.packetTimesMs?.toSorted((a, b) => a - b),
        createEncoder: (agreed) => adaptEncoder(codec, agreed.parameters),
        createDecoder: () => adaptDecoder(codec),
      },
    }),
  );
}

import type { Codec } from '../../../src/model/media.js';
import type { EncodingStatistics } from '../statistics.js';
import type { FrameOrigin } from './origin.js';
import type { AudioSink } from './port.js';

// Pointers are into kernel memory, and samples are mono and 16-bit.

export interface AudioEncoder {
  /**
   * Returns the payload's length, or 0 when this frame is not to be sent (DTX). `rateHz` is any of the coder's,
   * and may change between frames. `origin` is the source's, unless the samples have been changed since.
   */
  encode(
    samples: number,
    count: number,
    payload: number,
    capacityBytes: number,
    rateHz: number,
    origin?: FrameOrigin,
  ): number;
  statistics?(): EncodingStatistics;
  /** Tells the encoder what share of its packets, from 0 to 1, the far end reports lost. */
  reportLoss?(fraction: number): void;
  close(): void;
}

export interface AudioDecoder {
  /** How many samples a payload holds, without decoding it; 0 if it is not valid. */
  count(payload: number, length: number): number;
  /** Returns how many samples it wrote: at most `capacity`, and 0 for a bad payload. */
  decode(payload: number, length: number, samples: number, capacity: number): number;
  /**
   * The codec's own concealment: writes `count` samples in place of a lost packet.
   * `next` is the payload that follows the loss, for in-band FEC; `nextLength` is 0 if it has not come.
   */
  conceal?(samples: number, count: number, next: number, nextLength: number): void;
  close(): void;
}

/** A loaded audio codec. `codec` carries the negotiated parameters. */
export interface AudioCoder {
  /** The rate of the samples, which for G.722 is not the RTP clock's. */
  readonly sampleRateHz: number;
  /** Lower rates at which it can also take and give samples, ascending. The far end need not know. */
  readonly lowerRatesHz?: readonly number[];
  /** The packet times that it can encode, ascending. Unset: any multiple of 10 ms. */
  readonly packetTimesMs?: readonly number[];
  createEncoder(codec: Codec): AudioEncoder;
  /** It counts and writes samples at `rateHz`, by default the highest, and they go to `sink` in the end. */
  createDecoder(codec: Codec, rateHz?: number, sink?: AudioSink): AudioDecoder;
}

/** The lowest rate of a coder that loses nothing of a source or a sink. */
export function rateFor(
  { sampleRateHz, lowerRatesHz }: AudioCoder,
  end?: { readonly rateHz?: number },
): number {
  if (!lowerRatesHz) return sampleRateHz;
  const neededHz = end?.rateHz ?? sampleRateHz;
  for (const rateHz of lowerRatesHz) if (rateHz >= neededHz) return rateHz;
  return sampleRateHz;
}

/** Finds the loaded coder of an agreed codec; there is none for telephone-event and comfort noise. */
export type CoderLookup = (codec: Codec) => AudioCoder | undefined;

import { isComfortNoise, isTelephoneEvent, labelOf } from '../../../../src/model/codecs.js';
import type { Codec } from '../../../../src/model/media.js';
import { rateFor, type AudioCoder, type AudioDecoder, type CoderLookup } from '../coder.js';
import type { AudioSink } from '../port.js';

/** Many far ends send this without having agreed on it (RFC 3551 section 6). */
const STATIC_NOISE: Codec = { payloadType: 13, name: 'CN', clockRateHz: 8000, channels: 1, parameters: {} };

/** A payload type that carries audio. */
export class AudioFormat {
  readonly kind = 'audio';
  readonly codec: Codec;
  readonly coder: AudioCoder;
  /** Of the decoder's samples. */
  rateHz: number;
  readonly #sink: AudioSink | undefined;
  #decoder: AudioDecoder | undefined;

  constructor(codec: Codec, coder: AudioCoder, sink: AudioSink | undefined) {
    this.codec = codec;
    this.coder = coder;
    this.#sink = sink;
    this.rateHz = rateFor(coder, sink);
  }

  /** Made on first use: most agreed codecs never arrive. */
  get decoder(): AudioDecoder {
    return (this.#decoder ??= this.coder.createDecoder(this.codec, this.rateHz, this.#sink));
  }

  /** Moves up to the rate that the sink now needs. It never moves down, since a new decoder can be heard. */
  followSink(): void {
    const neededHz = rateFor(this.coder, this.#sink);
    if (neededHz <= this.rateHz) return;
    this.close();
    this.rateHz = neededHz;
  }

  close(): void {
    this.#decoder?.close();
    this.#decoder = undefined;
  }
}

export type ReceiveFormat = AudioFormat | { readonly kind: 'event' | 'noise'; readonly codec: Codec };

/** What each payload type that may arrive stands for. */
export class ReceiveFormats {
  readonly #sink: AudioSink | undefined;
  #formats = new Map<number, ReceiveFormat>();

  constructor(sink: AudioSink | undefined) {
    this.#sink = sink;
  }

  get(payloadType: number): ReceiveFormat | undefined {
    return this.#formats.get(payloadType);
  }

  /** A payload type that keeps its meaning keeps its decoder's state. */
  configure(codecs: readonly Codec[], coders: CoderLookup): void {
    const formats = new Map<number, ReceiveFormat>();
    for (const codec of [STATIC_NOISE, ...codecs]) {
      const format = this.#formatOf(codec, coders(codec));
      if (format) formats.set(codec.payloadType, format);
    }
    this.#replace(formats);
  }

  close(): void {
    this.#replace(new Map());
  }

  #formatOf(codec: Codec, coder: AudioCoder | undefined): ReceiveFormat | undefined {
    if (isTelephoneEvent(codec)) return { kind: 'event', codec };
    if (isComfortNoise(codec)) return { kind: 'noise', codec };
    const old = this.#formats.get(codec.payloadType);
    const same =
      old?.kind === 'audio' &&
      old.coder === coder &&
      labelOf(old.codec) === labelOf(codec) &&
      (old.codec.channels || 1) === (codec.channels || 1);
    return same ? old : coder && new AudioFormat(codec, coder, this.#sink);
  }

  #replace(formats: Map<number, ReceiveFormat>): void {
    for (const [payloadType, old] of this.#formats)
      if (old.kind === 'audio' && formats.get(payloadType) !== old) old.close();
    this.#formats = formats;
  }
}

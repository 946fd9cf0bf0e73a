import { isComfortNoise, isTelephoneEvent, labelOf } from '../../../../src/model/codecs.js';
import type { Codec } from '../../../../src/model/media.js';
import type { AudioCoder, AudioDecoder, CoderLookup } from '../coder.js';

/** Many far ends send this without having agreed on it (RFC 3551 section 6). */
const STATIC_NOISE: Codec = { payloadType: 13, name: 'CN', clockRateHz: 8000, channels: 1, parameters: {} };

/** A payload type that carries audio. */
export class AudioFormat {
  readonly kind = 'audio';
  readonly codec: Codec;
  readonly coder: AudioCoder;
  #decoder: AudioDecoder | undefined;

  constructor(codec: Codec, coder: AudioCoder) {
    this.codec = codec;
    this.coder = coder;
  }

  /** Made on first use: most agreed codecs never arrive. */
  get decoder(): AudioDecoder {
    return (this.#decoder ??= this.coder.createDecoder(this.codec));
  }

  close(): void {
    this.#decoder?.close();
    this.#decoder = undefined;
  }
}

export type ReceiveFormat = AudioFormat | { readonly kind: 'event' | 'noise'; readonly codec: Codec };

/** What each payload type that may arrive stands for. */
export class ReceiveFormats {
  #formats = new Map<number, ReceiveFormat>();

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
    return same ? old : coder && new AudioFormat(codec, coder);
  }

  #replace(formats: Map<number, ReceiveFormat>): void {
    for (const [payloadType, old] of this.#formats)
      if (old.kind === 'audio' && formats.get(payloadType) !== old) old.close();
    this.#formats = formats;
  }
}

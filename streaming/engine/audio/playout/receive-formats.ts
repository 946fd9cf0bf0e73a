import { isComfortNoise, isTelephoneEvent, labelOf } from '../../../../src/model/codecs.js';
import type { Codec } from '../../../../src/model/media.js';
import { kernel } from '../../../kernel/kernel.js';
import { KernelRecord } from '../../../kernel/record.js';
import type { Lifetime } from '../../lifetime.js';
import { rateFor, type AudioCoder, type AudioDecoder, type CoderLookup } from '../coder.js';
import { Coding, codingOf } from '../kernel-coder.js';
import type { AudioSink } from '../port.js';

/** Many far ends send this without having agreed on it (RFC 3551 section 6). */
const STATIC_NOISE: Codec = { payloadType: 13, name: 'CN', clockRateHz: 8000, channels: 1, parameters: {} };

/** As `Kind` in assembly/engine/formats.ts. */
const KINDS = { unknown: 0, audio: 1, event: 2, noise: 3 };

/** A payload type that carries audio. */
class AudioFormat {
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
    if (this.rateHz === this.coder.sampleRateHz) return;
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

type ReceiveFormat = AudioFormat | { readonly kind: 'event' | 'noise'; readonly codec: Codec };

/** What each payload type that may arrive stands for, and the decoders that the kernel does not have itself. */
export class ReceiveFormats extends KernelRecord {
  readonly fail: Lifetime['fail'];

  readonly #sink: AudioSink | undefined;
  #formats = new Map<number, ReceiveFormat>();
  #lastId = 0;

  constructor(lifetime: Lifetime, sink: AudioSink | undefined) {
    super(kernel.formatsBytes());
    lifetime.own(this).serve(this);
    this.fail = lifetime.fail;
    this.#sink = sink;
  }

  /** Of a payload type that carries audio. */
  codecOf(payloadType: number): Codec {
    return this.#audio(payloadType).codec;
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

  override free(): void {
    try {
      this.#replace(new Map());
    } finally {
      super.free();
    }
  }

  // These are for the kernel.

  packetMs(payloadType: number, payload: number, bytes: number): number {
    const { decoder, rateHz } = this.#audio(payloadType);
    return (decoder.count(payload, bytes) * 1000) / rateHz;
  }

  nextRateHz(payloadType: number): number {
    const format = this.#audio(payloadType);
    format.followSink();
    return format.rateHz;
  }

  decode(payloadType: number, payload: number, bytes: number, samples: number, capacity: number): number {
    return this.#audio(payloadType).decoder.decode(payload, bytes, samples, capacity);
  }

  concealingRateHz(payloadType: number): number {
    const { decoder, rateHz } = this.#audio(payloadType);
    return decoder.conceal ? rateHz : 0;
  }

  conceal(payloadType: number, samples: number, count: number, next: number, nextBytes: number): void {
    this.#audio(payloadType).decoder.conceal?.(samples, count, next, nextBytes);
  }

  #audio(payloadType: number): AudioFormat {
    const format = this.#formats.get(payloadType);
    if (format?.kind !== 'audio') throw new Error(`payload type ${payloadType} carries no audio`);
    return format;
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
    const before = this.#formats;
    this.#formats = formats;
    for (const payloadType of new Set([...before.keys(), ...formats.keys()])) {
      const format = formats.get(payloadType);
      if (format !== before.get(payloadType)) this.#tellKernel(payloadType, format);
    }
    for (const [payloadType, old] of before)
      if (old.kind === 'audio' && formats.get(payloadType) !== old) old.close();
  }

  #tellKernel(payloadType: number, format: ReceiveFormat | undefined): void {
    const coder = format?.kind === 'audio' ? format.coder : undefined;
    kernel.formatsSet(
      this.pointer,
      payloadType,
      KINDS[format?.kind ?? 'unknown'],
      ++this.#lastId,
      format?.codec.clockRateHz ?? 0,
      coder ? codingOf(coder) : Coding.hosted,
      coder?.sampleRateHz ?? 0,
    );
  }
}

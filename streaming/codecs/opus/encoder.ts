import { BANDWIDTH_PARAMETER } from '../../../src/model/codecs.js';
import type { Codec } from '../../../src/model/media.js';
import type { SharedSound } from '../../engine/audio/origin.js';
import { MAX_PACKET_BYTES } from '../../engine/link.js';
import { Block } from '../../kernel/block.js';
import type { LibopusEncoder, OpusLibrary } from '../../native/libopus.js';
import { FULL_COMPLEXITY } from './complexity.js';
import { BANDWIDTH_RATES_HZ, bandwidthOf, isStereo } from './packet.js';

// The requests of opus_defines.h.
const BITRATE = 4002;
const MAX_BANDWIDTH = 4004;
const VARIABLE_BITRATE = 4006;
const COMPLEXITY = 4010;
const IN_BAND_FEC = 4012;
const LOSS_PERCENT = 4014;
const DTX = 4016;

const NARROWBAND = 1101;

/** Enough for full-band speech (RFC 7587 section 3.1.1). */
const BEST_BITRATE_BPS = 32000;
/** Below this, libopus leaves the FEC out, just when it is needed. */
const CONGESTED_BITRATE_BPS = 16000;
const LEAST_BITRATE_BPS = 6000;
/** Loss is rounded up to this, so that calls with about the same loss can share packets. */
const LOSS_STEP_PERCENT = 5;

interface Settings {
  /** An index into `BANDWIDTH_RATES_HZ`. */
  readonly maxBandwidth: number;
  readonly bitrateBps: number;
  readonly constantBitrate: boolean;
  readonly fec: boolean;
  readonly dtx: boolean;
  readonly lossPercent: number;
}

/**
 * Two encoders that have been given the same audio for this long are in so like a state that one can take over
 * from the other, and the far end's decoder makes no click.
 */
export const SETTLE_MS = 100;

/** Up to 60 ms at 48 kHz. */
const asideFrame = new Block(2 * 2880);
export const ASIDE_PAYLOAD = new Block(MAX_PACKET_BYTES).pointer;

/** One of libopus's encoders, at one rate. Each packet builds on those before it. */
export class OpusEncoder {
  /** Of the latest packet. */
  complexity: number | undefined;
  readonly #encoder: LibopusEncoder;
  readonly #wanted: () => Settings;
  readonly #allowedComplexity: () => number;
  #settings: Settings | undefined;

  constructor(encoder: LibopusEncoder, wanted: () => Settings, allowedComplexity: () => number) {
    this.#encoder = encoder;
    this.#wanted = wanted;
    this.#allowedComplexity = allowedComplexity;
  }

  /** Returns the payload's length, or 0 if it need not be sent. `best` spares no CPU, however busy the thread. */
  encode(samples: number, count: number, payload: number, capacityBytes: number, best = false): number {
    const settings = this.#wanted();
    if (settings !== this.#settings) this.#apply(settings);
    const complexity = best ? FULL_COMPLEXITY : this.#allowedComplexity();
    if (complexity !== this.complexity) this.#set(COMPLEXITY, (this.complexity = complexity));
    const length = this.#encoder.encode(samples, count, payload, capacityBytes);
    if (length < 0) throw new Error(`Opus could not encode ${count} samples: error ${length}`);
    // This is how libopus says that a frame need not be sent.
    return length <= 2 ? 0 : length;
  }

  /** Brings a new encoder to the state of one that has just encoded `audio` up to the sample `end`. */
  prime(audio: Pick<SharedSound, 'fill'>, rateHz: number, end: number, count: number): void {
    const frames = Math.min(Math.ceil((SETTLE_MS * rateHz) / 1000 / count), Math.floor(end / count));
    for (let start = end - frames * count; start < end; start += count)
      this.encodeAside(audio, rateHz, start, count);
  }

  /** Encodes a frame that is not to be sent now. Its payload is left at {@link ASIDE_PAYLOAD}. */
  encodeAside(
    audio: Pick<SharedSound, 'fill'>,
    rateHz: number,
    start: number,
    count: number,
    best = false,
  ): number {
    audio.fill(asideFrame.samples(count), rateHz, start);
    return this.encode(asideFrame.pointer, count, ASIDE_PAYLOAD, MAX_PACKET_BYTES, best);
  }

  close(): void {
    this.#encoder.close();
  }

  #apply(settings: Settings): void {
    this.#settings = settings;
    this.#set(MAX_BANDWIDTH, NARROWBAND + settings.maxBandwidth);
    this.#set(BITRATE, settings.bitrateBps);
    this.#set(VARIABLE_BITRATE, Number(!settings.constantBitrate));
    this.#set(IN_BAND_FEC, Number(settings.fec));
    this.#set(DTX, Number(settings.dtx));
    this.#set(LOSS_PERCENT, settings.lossPercent);
  }

  #set(request: number, value: number): void {
    const error = this.#encoder.control(request, value);
    if (error < 0) throw new Error(`Opus refused the value ${value} for request ${request}: error ${error}`);
  }
}

/** Opus as the far end's parameters ask (RFC 7587 section 6.1), and as its reports of loss do. */
export class OpusRecipe {
  /** Equal for streams that can send each other's packets. Undefined while no other stream is likely to. */
  key: string | undefined;
  /** What the thread can now afford. */
  readonly allowedComplexity: () => number;
  readonly #library: OpusLibrary;
  readonly #askedBps: number;
  readonly #ceilingBps: number;
  #settings: Settings;

  constructor(library: OpusLibrary, { parameters }: Codec, allowedComplexity: () => number) {
    this.#library = library;
    this.allowedComplexity = allowedComplexity;
    const limitsBps = [parameters.maxaveragebitrate, parameters[BANDWIDTH_PARAMETER]];
    this.#askedBps = Math.min(...limitsBps.map((text) => Number.parseInt(text ?? '', 10) || Infinity));
    this.#ceilingBps = Math.max(LEAST_BITRATE_BPS, Math.min(this.#askedBps, BEST_BITRATE_BPS));
    const playbackHz = Number(parameters.maxplaybackrate) || Infinity;
    this.#settings = {
      maxBandwidth: BANDWIDTH_RATES_HZ.slice(0, -1).filter((rateHz) => rateHz < playbackHz).length,
      bitrateBps: this.#ceilingBps,
      constantBitrate: parameters.cbr === '1',
      fec: parameters.useinbandfec === '1',
      dtx: parameters.usedtx === '1',
      lossPercent: 0,
    };
    this.#renewKey();
  }

  /** A `shared` encoder keeps the present settings. The stream's own follows their changes. */
  createEncoder(rateHz: number, shared: boolean): OpusEncoder {
    const now = this.#settings;
    const wanted = shared ? () => now : () => this.#settings;
    return new OpusEncoder(this.#library.createEncoder(rateHz), wanted, this.allowedComplexity);
  }

  /** Light loss is taken as noise, which FEC repairs; heavy loss as congestion, which needs fewer bits. */
  reportLoss(fraction: number): void {
    const loss = Math.max(0, Math.min(fraction, 1));
    const factor = loss > 0.1 ? 1 - loss : loss < 0.02 ? 1.15 : 1;
    const wantedBps = Math.max(CONGESTED_BITRATE_BPS, Math.round(this.#settings.bitrateBps * factor));
    this.#settings = {
      ...this.#settings,
      bitrateBps: Math.min(wantedBps, this.#ceilingBps),
      lossPercent: LOSS_STEP_PERCENT * Math.ceil((100 * loss) / LOSS_STEP_PERCENT),
    };
    this.#renewKey();
  }

  /** Whether a packet that the far end made can go back to it. `bitrateBps` is the recent average of such packets. */
  mayRelay(firstByte: number, bitrateBps: number): boolean {
    const { maxBandwidth, constantBitrate, dtx, lossPercent } = this.#settings;
    if (constantBitrate || dtx || lossPercent > 0) return false;
    return !isStereo(firstByte) && bandwidthOf(firstByte) <= maxBandwidth && bitrateBps <= this.#askedBps;
  }

  /** A bitrate that congestion has lowered is this call's alone. */
  #renewKey(): void {
    const settings = this.#settings;
    this.key =
      settings.bitrateBps === this.#ceilingBps ? `opus ${Object.values(settings).join()}` : undefined;
  }
}

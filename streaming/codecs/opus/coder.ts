import type { Codec } from '../../../src/model/media.js';
import { log, messageOf } from '../../../src/util/log.js';
import type { AudioCoder, AudioDecoder, AudioEncoder } from '../../engine/audio/coder.js';
import { heap } from '../../kernel/kernel.js';
import { Libopus, MAX_SAMPLES, RATE_HZ } from './libopus.js';

// The requests of opus_defines.h.
const BITRATE = 4002;
const MAX_BANDWIDTH = 4004;
const VARIABLE_BITRATE = 4006;
const IN_BAND_FEC = 4012;
const LOSS_PERCENT = 4014;
const DTX = 4016;

const NARROWBAND = 1101;
/** The playback rates that narrowband, mediumband, wideband and super-wideband fill. */
const BANDWIDTH_RATES_HZ = [8000, 12000, 16000, 24000];

/** Enough for full-band speech (RFC 7587 section 3.1.1). */
const BEST_BITRATE_BPS = 32000;
/** Below this, libopus leaves the FEC out, just when it is needed. */
const CONGESTED_BITRATE_BPS = 16000;
const LEAST_BITRATE_BPS = 6000;

/** Encodes as the far end's parameters ask (RFC 7587 section 6.1). */
class OpusEncoder implements AudioEncoder {
  readonly #opus: Libopus;
  readonly #ceilingBps: number;
  #state: number;
  #bitrateBps: number;

  constructor(opus: Libopus, { parameters }: Codec) {
    this.#opus = opus;
    this.#state = opus.createEncoder();
    const askedBps = Number.parseInt(parameters.maxaveragebitrate ?? '', 10) || BEST_BITRATE_BPS;
    this.#ceilingBps = Math.max(LEAST_BITRATE_BPS, Math.min(askedBps, BEST_BITRATE_BPS));
    this.#bitrateBps = this.#ceilingBps;

    const playbackHz = Number(parameters.maxplaybackrate) || Infinity;
    this.#set(MAX_BANDWIDTH, NARROWBAND + BANDWIDTH_RATES_HZ.filter((rateHz) => rateHz < playbackHz).length);
    this.#set(BITRATE, this.#bitrateBps);
    this.#set(VARIABLE_BITRATE, Number(parameters.cbr !== '1'));
    this.#set(IN_BAND_FEC, Number(parameters.useinbandfec === '1'));
    this.#set(DTX, Number(parameters.usedtx === '1'));
  }

  encode(samples: number, count: number, payload: number, capacityBytes: number): number {
    const length = this.#opus.encode(this.#state, samples, count, payload, capacityBytes);
    // This is how libopus says that a frame need not be sent.
    return length <= 2 ? 0 : length;
  }

  /** Light loss is taken as noise, which FEC repairs; heavy loss as congestion, which needs fewer bits. */
  reportLoss(fraction: number): void {
    const loss = Math.max(0, Math.min(fraction, 1));
    const factor = loss > 0.1 ? 1 - loss : loss < 0.02 ? 1.15 : 1;
    const wantedBps = Math.max(CONGESTED_BITRATE_BPS, Math.round(this.#bitrateBps * factor));
    this.#bitrateBps = Math.min(wantedBps, this.#ceilingBps);
    this.#set(BITRATE, this.#bitrateBps);
    this.#set(LOSS_PERCENT, Math.ceil(100 * loss));
  }

  close(): void {
    this.#opus.destroyEncoder(this.#state);
    this.#state = 0;
  }

  #set(request: number, value: number): void {
    this.#opus.control(this.#state, request, value);
  }
}

/** RFC 6716 section 3.1: the first byte gives the frames' length, and how many there are. */
function samplesIn(payload: number, length: number): number {
  if (length === 0) return 0;
  const toc = heap.readUInt8(payload);
  const config = toc >> 3;
  const silk = config % 4 === 3 ? 2880 : 480 << (config % 4);
  const perFrame = config < 12 ? silk : config < 16 ? 480 << (config % 2) : 120 << (config % 4);
  const code = toc % 4;
  const frames = code === 0 ? 1 : code < 3 ? 2 : length > 1 ? heap.readUInt8(payload + 1) % 64 : 0;
  return perFrame * frames <= MAX_SAMPLES ? perFrame * frames : 0;
}

/**
 * A far end may switch to any agreed codec, but seldom does. So libopus is loaded only when the first
 * packet comes, and until it is ready the packets are heard as silence.
 */
class OpusDecoder implements AudioDecoder {
  #state = 0;
  #askedToLoad = false;

  count(payload: number, length: number): number {
    this.#load();
    return samplesIn(payload, length);
  }

  decode(payload: number, length: number, samples: number, capacity: number): number {
    const count = this.count(payload, length);
    return count === 0 || count > capacity ? 0 : this.#decode(payload, length, samples, count, false);
  }

  conceal(samples: number, count: number, next: number, nextLength: number): void {
    const recovered = nextLength > 0 ? this.#decode(next, nextLength, samples, count, true) : 0;
    const written = recovered || this.#decode(0, 0, samples, count, true);
    heap.fill(0, samples + 2 * written, samples + 2 * count);
  }

  close(): void {
    Libopus.loaded?.destroyDecoder(this.#state);
    this.#state = 0;
  }

  #load(): void {
    if (this.#askedToLoad) return;
    this.#askedToLoad = true;
    Libopus.load().catch((error: unknown) => log.media.warn(`Opus cannot be loaded: ${messageOf(error)}`));
  }

  #decode(payload: number, length: number, samples: number, count: number, lost: boolean): number {
    const opus = Libopus.loaded;
    if (!opus) {
      heap.fill(0, samples, samples + 2 * count);
      return count;
    }
    this.#state ||= opus.createDecoder();
    return opus.decode(this.#state, payload, length, samples, count, lost);
  }
}

/** An encoder can be made once {@link Libopus.load} has finished; a decoder, at any time. */
export const opus: AudioCoder = {
  sampleRateHz: RATE_HZ,
  packetTimesMs: [10, 20, 40, 60],
  createEncoder(codec) {
    if (!Libopus.loaded) throw new Error('Opus has not been loaded');
    return new OpusEncoder(Libopus.loaded, codec);
  },
  createDecoder: () => new OpusDecoder(),
};

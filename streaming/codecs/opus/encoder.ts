import type { Codec } from '../../../src/util/media.js';
import type { AudioEncoder } from '../../engine/coder.js';
import type { Libopus } from './libopus.js';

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
export class OpusEncoder implements AudioEncoder {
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

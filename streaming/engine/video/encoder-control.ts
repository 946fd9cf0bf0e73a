import { isDeepStrictEqual } from 'node:util';
import { RTP_HEADER_BYTES } from '../rtp/header.js';
import { MAX_BITRATE_BPS, MIN_BITRATE_BPS, START_BITRATE_BPS } from './bitrate-estimate.js';
import { Packing, type VideoFormat } from './formats.js';
import { RTX_BYTES } from './packet-history.js';
import type { VideoControls, VideoSettings, VideoSource } from './port.js';

/** Leaves room for IPv6, TURN and SRTP on any path. */
const DEFAULT_MTU_BYTES = 1200;
const MIN_MTU_BYTES = 256;
const MAX_MTU_BYTES = 1500;
/** Encoders refuse to work with much less. */
const MIN_AGREED_BPS = 10_000;
/** Key frames are large: however often the far end asks, the source is asked no more often than this. */
const KEY_FRAME_INTERVAL_MS = 300;

const clamp = (value: number, least: number, most: number): number => Math.max(least, Math.min(value, most));

/** Tells a source what to make, from what was agreed and what the connection manager and the far end ask. */
export class EncoderControl {
  format: VideoFormat | undefined;
  controls: VideoControls = {};
  /** The far end's REMB. */
  requestedBps: number | undefined;

  readonly #source: VideoSource;
  #running: VideoSettings | undefined;
  #keyFrameAskedMs = -Infinity;

  constructor(source: VideoSource) {
    this.#source = source;
  }

  get bitrateBps(): number {
    const { bitrateBps } = this.controls;
    const wantedBps = this.requestedBps ?? (bitrateBps || START_BITRATE_BPS);
    const agreedBps = Math.max(MIN_AGREED_BPS, this.format?.limits?.bitrateBps ?? Infinity);
    return Math.min(Math.max(MIN_BITRATE_BPS, wantedBps), bitrateBps || MAX_BITRATE_BPS, agreedBps);
  }

  /** Short enough to fit the MTU even when it is sent again as RTX. */
  get maxPayloadBytes(): number {
    const mtuBytes = clamp(this.controls.mtuBytes || DEFAULT_MTU_BYTES, MIN_MTU_BYTES, MAX_MTU_BYTES);
    return mtuBytes - RTP_HEADER_BYTES - RTX_BYTES;
  }

  /** Starts or stops the source, or tells it what has changed. */
  update(sending: boolean): void {
    const settings = sending ? this.#settings() : undefined;
    if (isDeepStrictEqual(settings, this.#running)) return;
    this.#running = settings;
    if (settings) this.#source.start?.(settings);
    else this.#source.stop?.();
  }

  requestKeyFrame(nowMs: number): void {
    if (!this.#running || nowMs < this.#keyFrameAskedMs + KEY_FRAME_INTERVAL_MS) return;
    this.#keyFrameAskedMs = nowMs;
    this.#source.requestKeyFrame?.();
  }

  #settings(): VideoSettings | undefined {
    if (!this.format) return undefined;
    const { codec, packing, limits } = this.format;
    const { resolution, framesPerSecond, manualKeyFrames } = this.controls;
    const maxUnitBytes = packing === Packing.h264SingleUnits ? this.maxPayloadBytes : undefined;
    return {
      codec,
      bitrateBps: this.bitrateBps,
      resolution,
      framesPerSecond,
      manualKeyFrames,
      maxUnitBytes,
      limits,
    };
  }
}

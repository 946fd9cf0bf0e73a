import type { AudioEncoder } from '../../engine/audio/coder.js';
import type { FrameOrigin, SharedSound } from '../../engine/audio/origin.js';
import type { EncodingStatistics } from '../../engine/statistics.js';
import { kernel } from '../../kernel/kernel.js';
import { EchoRelay } from './echo-relay.js';
import { SETTLE_MS, type OpusEncoder, type OpusRecipe } from './encoder.js';
import { FULL_RATE_HZ } from './packet.js';
import { TrackReader } from './track.js';

/** It repeats after 420 ms, as the packets of Opus's DTX do. */
const SILENCE: SharedSound = {
  id: 'silence',
  loops: true,
  lengthAt: (rateHz) => (420 * rateHz) / 1000,
  fill: (frame) => void frame.fill(0),
};

/** Follows which sound a stream is sending, and whether the far end's decoder is ready for that sound's track. */
class Place {
  /** Of the latest frame. Undefined for audio that is this call's alone. */
  sound: SharedSound | undefined = SILENCE;
  start = 0;
  end = 0;
  #rateHz = 0;
  #unsettledMs = 0;

  /** Whether the stream has been sending just what the track holds before this frame. */
  get isSettled(): boolean {
    return this.#unsettledMs <= 0;
  }

  /** Whether the latest frames have been nothing but silence, as before a stream's first. */
  get #isQuiet(): boolean {
    const { sound } = this;
    if (!sound || !this.isSettled) return false;
    if (sound === SILENCE) return true;
    return !sound.loops && this.end >= sound.lengthAt(this.#rateHz) + (SETTLE_MS * this.#rateHz) / 1000;
  }

  moveTo(origin: FrameOrigin | undefined, samples: number, count: number, rateHz: number): void {
    if (origin?.kind === 'sound') return this.#move(origin.sound, origin.start, count, rateHz);
    if (kernel.levelPower(samples, count) > 0) return this.#move(undefined, 0, count, rateHz);
    // A sound's track runs on into the silence after it, until its last note has left the encoder.
    const { sound, end } = this;
    const runsOn =
      sound === SILENCE || (sound && !sound.loops && end >= sound.lengthAt(rateHz) && !this.#isQuiet);
    if (runsOn && rateHz === this.#rateHz) this.#move(sound, end, count, rateHz);
    else this.#move(SILENCE, 0, count, rateHz);
  }

  /** The frame went out in a way that no track's packet can follow. */
  leave(): void {
    this.sound = undefined;
  }

  #move(sound: SharedSound | undefined, start: number, count: number, rateHz: number): void {
    const follows = sound === this.sound && start === this.end && rateHz === this.#rateHz;
    if (follows) this.#unsettledMs -= (1000 * (this.end - this.start)) / rateHz;
    else this.#unsettledMs = start === 0 && this.#isQuiet ? 0 : SETTLE_MS;
    this.sound = sound;
    this.start = start;
    this.end = start + count;
    this.#rateHz = rateHz;
  }
}

/**
 * Encodes only what it has to. A clip or silence is sent from a track that all calls share, and an echo as it came.
 * For all else the stream gets an encoder of its own, which is first given the audio that went out before.
 */
export class ReusingEncoder implements AudioEncoder {
  readonly #recipe: OpusRecipe;
  readonly #place = new Place();
  // The latest packet came from one of these three.
  #own: OpusEncoder | undefined;
  #track: TrackReader | undefined;
  #relay: EchoRelay | undefined;
  /** Of the latest frame. */
  #rateHz = 0;
  #reusedPackets = 0;
  #complexity: number | undefined;
  #leastComplexity: number | undefined;

  constructor(recipe: OpusRecipe) {
    this.#recipe = recipe;
  }

  encode(
    samples: number,
    count: number,
    payload: number,
    capacityBytes: number,
    rateHz = FULL_RATE_HZ,
    origin?: FrameOrigin,
  ): number {
    if (origin?.kind === 'echo') {
      const relay = EchoRelay.of(origin.echo);
      const length = relay.take(this.#recipe, samples, count, rateHz, payload, capacityBytes);
      if (length > 0) return this.#relayed(relay, rateHz, length);
    }
    const place = this.#place;
    const { sound: soundBefore, end: endBefore } = place;
    place.moveTo(origin, samples, count, rateHz);
    const { sound, start } = place;
    if (sound && place.isSettled && this.#recipe.key !== undefined) {
      const track = this.#trackOf(sound, rateHz, count, start);
      const length = track.read(start, samples, payload, capacityBytes);
      if (track.reused && length > 0) this.#reusedPackets++;
      this.#note(track.complexity);
      return length;
    }
    const own =
      (rateHz === this.#rateHz && this.#own) || this.#takeOver(soundBefore, endBefore, count, rateHz);
    const length = own.encode(samples, count, payload, capacityBytes);
    this.#note(own.complexity);
    return length;
  }

  reportLoss(fraction: number): void {
    this.#recipe.reportLoss(fraction);
  }

  statistics(): EncodingStatistics {
    return {
      reusedPackets: this.#reusedPackets,
      complexity: this.#complexity,
      leastComplexity: this.#leastComplexity,
    };
  }

  close(): void {
    this.#own?.close();
    this.#track?.close();
    this.#own = this.#track = this.#relay = undefined;
  }

  #relayed(relay: EchoRelay, rateHz: number, length: number): number {
    this.close();
    this.#place.leave();
    this.#relay = relay;
    this.#rateHz = rateHz;
    this.#reusedPackets++;
    return length;
  }

  #trackOf(sound: SharedSound, rateHz: number, count: number, start: number): TrackReader {
    if (this.#track?.holds(sound, rateHz, count, start)) return this.#track;
    this.close();
    this.#rateHz = rateHz;
    return (this.#track = new TrackReader(sound, this.#recipe, rateHz, count, start));
  }

  /** Starts the stream's own encoder where the last packet left off. After silence, a new one is there already. */
  #takeOver(sound: SharedSound | undefined, end: number, count: number, rateHz: number): OpusEncoder {
    const [relay, rateBeforeHz] = [this.#relay, this.#rateHz];
    this.close();
    this.#rateHz = rateHz;
    const own = (this.#own = this.#recipe.createEncoder(rateHz, false));
    if (relay && rateHz === rateBeforeHz) own.prime(relay, rateHz, relay.relayedSamples, count);
    else if (sound && sound !== SILENCE)
      own.prime(sound, rateHz, Math.round((end * rateHz) / rateBeforeHz), count);
    return own;
  }

  #note(complexity: number | undefined): void {
    this.#complexity = complexity;
    if (complexity !== undefined)
      this.#leastComplexity = Math.min(complexity, this.#leastComplexity ?? complexity);
  }
}

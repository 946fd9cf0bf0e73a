import type { AudioCoder, AudioDecoder, AudioEncoder } from '../engine/audio/coder.js';
import type { FrameOrigin, SharedSound } from '../engine/audio/origin.js';
import type { EncodingStatistics } from '../engine/statistics.js';
import { Block } from '../kernel/block.js';
import { kernel } from '../kernel/kernel.js';
import { Page, PAGE_PACKETS } from './packet-store.js';

/** 60 ms. */
const MAX_SHARED_FRAME = 960;
/** In samples. Calls seldom begin a sound at the same moment after the first second, and a call alone should not fill the store. */
const [LATEST_SHARED_START, MAX_SHARED] = [16_000, 300 * 16_000];

/** One direction of G.722: the encoder and the decoder keep the same state. */
class G722 implements AudioEncoder, AudioDecoder {
  protected readonly state = new Block(kernel.g722StateBytes());

  constructor() {
    kernel.g722Start(this.state.pointer);
  }

  encode(samples: number, count: number, payload: number, capacityBytes: number): number {
    return kernel.g722Encode(this.state.pointer, samples, count, payload, capacityBytes);
  }

  count(_payload: number, length: number): number {
    return 2 * length;
  }

  decode(payload: number, length: number, samples: number, capacity: number): number {
    return kernel.g722Decode(this.state.pointer, payload, length, samples, capacity);
  }

  close(): void {
    this.state.free();
  }
}

/** A call's place in a page, which holds frames of `count` samples of a sound, or of silence. */
interface Run {
  readonly page: Page;
  readonly sound: SharedSound | undefined;
  readonly count: number;
  /** Of the next frame. */
  slot: number;
  start: number;
}

/**
 * Shares packets among calls that have sent just the same so far: a clip, silence, or one after the other. G.722's
 * decoder turns a small difference of state into loud noise, so no other call can join them. Each packet is stored
 * with the state that it leaves, and a call that goes its own way carries on from there, to the bit.
 */
class SharingG722Encoder extends G722 {
  #sharing = true;
  #sentSamples = 0;
  #reusedPackets = 0;
  #run: Run | undefined;

  override encode(
    samples: number,
    count: number,
    payload: number,
    capacityBytes: number,
    _rateHz?: number,
    origin?: FrameOrigin,
  ): number {
    if (!this.#sharing) return super.encode(samples, count, payload, capacityBytes);
    const { sound, start = 0 } = origin?.kind === 'sound' ? origin : {};
    const isShareable = sound
      ? sound === this.#run?.sound || this.#sentSamples <= LATEST_SHARED_START
      : kernel.levelPower(samples, count) === 0;
    this.#sharing =
      isShareable && count <= Math.min(MAX_SHARED_FRAME, 2 * capacityBytes) && this.#sentSamples < MAX_SHARED;
    if (!this.#sharing) {
      this.#run = undefined;
      return super.encode(samples, count, payload, capacityBytes);
    }

    const run = this.#runOf(sound, start, count);
    const { page, slot } = run;
    let length = page.read(slot, payload);
    if (length >= 0) {
      page.read(slot + 1, this.state.pointer);
      this.#reusedPackets++;
    } else {
      length = super.encode(samples, count, payload, capacityBytes);
      page.write(slot, payload, length);
      page.write(slot + 1, this.state.pointer, this.state.bytes.length);
    }
    run.slot += 2;
    if (sound) run.start += count;
    this.#sentSamples += count;
    return length;
  }

  statistics(): EncodingStatistics {
    return { reusedPackets: this.#reusedPackets };
  }

  #runOf(sound: SharedSound | undefined, start: number, count: number): Run {
    const run = this.#run;
    const goesOn = run && run.sound === sound && run.start === start && run.count === count;
    if (goesOn && run.slot < PAGE_PACKETS) return run;
    const name = ['G722', sound?.id, start, count, this.state.bytes.toString('latin1')].join('/');
    return (this.#run = { page: Page.open(name), slot: 0, sound, start, count });
  }
}

/** It samples at 16 kHz, but its RTP clock runs at 8 kHz (RFC 3551 section 4.5.2). */
export const g722: AudioCoder = {
  sampleRateHz: 16000,
  createEncoder: () => new SharingG722Encoder(),
  createDecoder: () => new G722(),
};

import type { AudioCoder, AudioDecoder, AudioEncoder } from '../engine/audio/coder.js';
import { Block } from '../kernel/block.js';
import { kernel } from '../kernel/kernel.js';

/** One direction of G.722: the encoder and the decoder keep the same state. */
class G722 implements AudioEncoder, AudioDecoder {
  readonly #state = new Block(kernel.g722StateBytes());

  constructor() {
    kernel.g722Start(this.#state.pointer);
  }

  encode(samples: number, count: number, payload: number, capacityBytes: number): number {
    return kernel.g722Encode(this.#state.pointer, samples, count, payload, capacityBytes);
  }

  count(_payload: number, length: number): number {
    return 2 * length;
  }

  decode(payload: number, length: number, samples: number, capacity: number): number {
    return kernel.g722Decode(this.#state.pointer, payload, length, samples, capacity);
  }

  close(): void {
    this.#state.free();
  }
}

/** It samples at 16 kHz, but its RTP clock runs at 8 kHz (RFC 3551 section 4.5.2). */
export const g722: AudioCoder = {
  sampleRateHz: 16000,
  createEncoder: () => new G722(),
  createDecoder: () => new G722(),
};

import { Block } from '../../kernel/block.js';
import { kernel } from '../../kernel/kernel.js';
import { MAX_FRAME_BYTES } from './port.js';

const STATE_BYTES = kernel.packetizerBytes();

/** Cuts one frame at a time into RTP payloads. */
export class Packetizer {
  readonly #block = new Block(STATE_BYTES + MAX_FRAME_BYTES);

  /** Takes a copy of the frame, in place of what is left of the last one. */
  start(packing: number, frame: Uint8Array): void {
    if (frame.length > MAX_FRAME_BYTES)
      throw new RangeError(`a video frame has ${frame.length} bytes, but the most is ${MAX_FRAME_BYTES}`);
    const { bytes, pointer } = this.#block;
    bytes.set(frame, STATE_BYTES);
    kernel.packetizerStart(pointer, packing, pointer + STATE_BYTES, frame.length);
  }

  get bytesLeft(): number {
    return kernel.packetizerBytesLeft(this.#block.pointer);
  }

  /** Writes the next payload, while there are bytes left, and returns its length. */
  next(payload: number, capacityBytes: number): number {
    const length = kernel.packetizerNext(this.#block.pointer, payload, capacityBytes);
    if (length > 0) return length;
    throw new RangeError(
      `an H.264 NAL unit is longer than ${capacityBytes} bytes, and the far end takes no fragments (packetization-mode 0)`,
    );
  }

  close(): void {
    this.#block.free();
  }
}

import { ParameterSets } from './parameter-sets.js';
import type { VideoCodec } from './port.js';
import type { Outcome } from './reassembler.js';

const MAX_PREAMBLE_BYTES = 4096;
const NO_BYTES = Buffer.alloc(0);

/** Lets through only the frames that a decoder can use: after any loss, none until the next key frame. */
export class FrameGate {
  readonly sets = new ParameterSets();
  /** Of the unbroken run of frames that is going through. */
  #codec: VideoCodec | undefined;
  /** H.264 parameter sets that came apart from a picture. They go before the next. */
  #preamble = NO_BYTES;

  shut(): void {
    this.#codec = undefined;
    this.#preamble = NO_BYTES;
  }

  /** Returns the frame to deliver, if any. */
  pass(joined: Buffer, codec: VideoCodec, outcome: Outcome): Buffer | undefined {
    if (codec === 'H264') this.sets.learnFromFrame(joined);
    const data = this.#preamble.length > 0 ? Buffer.concat([this.#preamble, joined]) : joined;
    this.#preamble = NO_BYTES;
    if (outcome === 'nothing') {
      if (data.length <= MAX_PREAMBLE_BYTES) this.#preamble = Buffer.from(data);
      return undefined;
    }
    if (codec === this.#codec) return data;

    const first = outcome !== 'key' ? undefined : codec === 'H264' ? this.sets.complete(data) : joined;
    this.#codec = first && codec;
    return first;
  }
}

import { Readable } from 'node:stream';
import type { VideoFrame } from '../../engine/video/port.js';

const READ_AHEAD_FRAMES = 8;

/** Reads frames ahead, so that the engine can take them without waiting. */
export class FrameFeed<Frame extends VideoFrame = VideoFrame> {
  readonly #stream: Readable;
  #failure: unknown;

  /** `ended` is called once the last frame has been taken, with the error if that was what ended them. */
  constructor(frames: AsyncIterable<Frame>, ended: (failure: unknown) => void) {
    this.#stream = Readable.from(this.#untilFailure(frames), { highWaterMark: READ_AHEAD_FRAMES });
    this.#stream.on('end', () => ended(this.#failure));
    this.#stream.read(0);
  }

  read(): Frame | undefined {
    return (this.#stream.read() as Frame | null) ?? undefined;
  }

  close(): void {
    this.#stream.destroy();
  }

  // A stream that fails drops what it holds, but what was read before a failure should still play.
  async *#untilFailure(frames: AsyncIterable<Frame>): AsyncGenerator<Frame> {
    try {
      yield* frames;
    } catch (error) {
      this.#failure = error;
    }
  }
}

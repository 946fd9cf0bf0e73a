import { Readable } from 'node:stream';
import type { VideoFrame } from '../../engine/video/port.js';

const READ_AHEAD_FRAMES = 8;

/** Reads frames ahead, so that the engine can take them without waiting. */
export class FrameFeed {
  readonly #stream: Readable;
  #ended: ((failure: unknown) => void) | undefined;
  #failure: unknown;

  /** `ended` is called by the first read past the last frame, with the error if that was what ended them. */
  constructor(frames: AsyncIterable<VideoFrame>, ended: (failure: unknown) => void) {
    this.#ended = ended;
    this.#stream = Readable.from(this.#untilFailure(frames), { highWaterMark: READ_AHEAD_FRAMES });
    this.#stream.read(0);
  }

  read(): VideoFrame | undefined {
    if (!this.#stream.readableEnded) return (this.#stream.read() as VideoFrame | null) ?? undefined;
    const ended = this.#ended;
    this.#ended = undefined;
    ended?.(this.#failure);
    return undefined;
  }

  close(): void {
    this.#stream.destroy();
  }

  // A stream that fails drops what it holds, but what was read before a failure should still play.
  async *#untilFailure(frames: AsyncIterable<VideoFrame>): AsyncGenerator<VideoFrame> {
    try {
      yield* frames;
    } catch (error) {
      this.#failure = error;
    }
  }
}

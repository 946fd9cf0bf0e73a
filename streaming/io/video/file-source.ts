import { createReadStream } from 'node:fs';
import { InputError } from '../../../src/util/input-error.js';
import type { VideoCodec, VideoFrame, VideoSource } from '../../engine/video/port.js';
import { ByteReader } from '../byte-reader.js';
import { isAnnexB, readAnnexB } from './annex-b.js';
import { FrameFeed } from './frame-feed.js';
import { IVF_HEADER_BYTES, ivfCodec, readIvf } from './ivf.js';
import { LimitCheck } from './limit-check.js';

/** A source that holds a file or a program until it is closed. */
export interface OpenedSource extends VideoSource {
  /** What it can give. Unset: any. */
  readonly codec?: VideoCodec;
  /** Goes back to the start of a file. */
  rewind(): void;
  close(): void;
}

async function* readFrames(reader: ByteReader): AsyncGenerator<Required<VideoFrame>> {
  yield* (isAnnexB(await reader.peek(IVF_HEADER_BYTES)) ? readAnnexB : readIvf)(reader);
}

/** Undefined unless the file is one whose frames we can send as they are. */
export async function codecOfFile(path: string): Promise<VideoCodec | undefined> {
  const bytes = createReadStream(path);
  try {
    const reader = new ByteReader(bytes);
    const head = await reader.peek(IVF_HEADER_BYTES);
    if (head.length === 0) throw new InputError('it is empty');
    const codec = isAnnexB(head) ? 'H264' : ivfCodec(head);
    if (codec && (await readFrames(reader).next()).done) throw new InputError('it holds no frames');
    return codec;
  } finally {
    bytes.destroy();
  }
}

async function* framesOf(path: string): AsyncGenerator<Required<VideoFrame>> {
  const bytes = createReadStream(path);
  try {
    yield* readFrames(new ByteReader(bytes));
  } finally {
    bytes.destroy();
  }
}

/** Each round starts one frame's time after the last ended. */
async function* looped(path: string): AsyncGenerator<VideoFrame> {
  let lastMs = 0;
  let stepMs = 100;
  for (;;) {
    let shiftMs: number | undefined;
    for await (const { data, timeMs } of framesOf(path)) {
      shiftMs ??= lastMs + stepMs - timeMs;
      stepMs = Math.max(1, timeMs + shiftMs - lastMs);
      lastMs = timeMs + shiftMs;
      yield { data, timeMs: lastMs };
    }
    if (shiftMs === undefined) throw new InputError('it holds no frames');
  }
}

/**
 * Plays IVF or Annex B as it is. Frames that are encoded already can follow no setting or request,
 * so `exceeds` is told, once, if they are more than the far end takes.
 */
export function fileSource(
  path: string,
  codec: VideoCodec,
  loop: boolean,
  ended: (failure: unknown) => void,
  exceeds: (excess: string) => void,
): OpenedSource {
  const open = (): FrameFeed => new FrameFeed(loop ? looped(path) : framesOf(path), ended);
  let feed = open();
  let check: LimitCheck | undefined = new LimitCheck(codec);
  return {
    codec,
    start({ limits = {} }) {
      if (check) check.limits = limits;
    },
    read() {
      const frame = feed.read();
      const excess = frame && check?.excessAt(frame);
      if (excess) {
        check = undefined;
        exceeds(excess);
      }
      return frame;
    },
    rewind() {
      feed.close();
      feed = open();
    },
    close: () => feed.close(),
  };
}

import { InputError } from '../../../src/util/input-error.js';
import type { ReceivedVideoFrame, VideoCodec } from '../../engine/video/port.js';
import { startProgram, type Program } from '../program.js';
import { FrameWriter, type OpenedSink } from './recorder.js';

/** Shows each frame as soon as it is decoded. */
const PLAY_AT_ONCE = '-probesize 32 -analyzeduration 0 -flags low_delay -threads 1 -vf setpts=0 -autoexit';

/** Shows video in a window of ffplay's, which opens with the first frame. The user may close it. */
export class VideoWindow implements OpenedSink {
  readonly #problem: (message: string) => void;
  #shown: { readonly codec: VideoCodec; readonly program: Program; readonly writer: FrameWriter } | undefined;
  #closed = false;

  constructor(problem: (message: string) => void) {
    this.#problem = problem;
  }

  /** @throws InputError when ffplay is missing. */
  async check(): Promise<void> {
    const reason = await startProgram('ffplay', ['-version']).ended;
    if (reason) throw new InputError(reason);
  }

  write(frame: ReceivedVideoFrame): void {
    if (this.#closed) return;
    if (frame.codec !== this.#shown?.codec) this.#open(frame.codec);
    this.#shown?.writer.write(frame);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#shown?.program.kill();
    await this.#shown?.program.ended;
  }

  #open(codec: VideoCodec): void {
    this.#shown?.program.kill();
    const args = [...PLAY_AT_ONCE.split(' '), '-window_title', 'telepathy-media', '-f', 'ivf', 'pipe:0'];
    const program = startProgram('ffplay', args);
    // A broken pipe only says that ffplay has gone, and how it ended says why.
    this.#shown = { codec, program, writer: new FrameWriter(program.child.stdin, 'ivf', () => undefined) };
    void program.ended.then((reason) => {
      if (reason && !program.child.killed) this.#problem(`cannot show the video: ${reason}`);
    });
  }
}

import { preferredVideoCodecs } from '../codecs/table.js';
import type { PacketLink } from '../engine/link.js';
import type { VideoSink } from '../engine/video/port.js';
import { type VideoSessionOptions, VideoSession } from '../engine/video/video-session.js';
import { type OpenedVideo, openVideo } from '../io/video/open-video.js';
import { sharedEngine } from '../runtime/shared-engine.js';
import type { AttachOptions } from './call.js';

/** A call's own end of the video. The user's source comes before a file's; every sink sees. */
export class CallVideo {
  readonly files: OpenedVideo;
  readonly #options: AttachOptions;
  #session: VideoSession | undefined;

  private constructor(files: OpenedVideo, options: AttachOptions) {
    this.files = files;
    this.#options = options;
  }

  /** @throws InputError for a bad file, or one whose codec the options rule out. */
  static async open(options: AttachOptions): Promise<CallVideo> {
    return new CallVideo(await openVideo(options, preferredVideoCodecs(options.codecs)), options);
  }

  /** A file that is sent or written as it is allows no other codec than its own. */
  narrow(codecs: readonly string[] | undefined): readonly string[] | undefined {
    return this.files.codec ? [this.files.codec] : codecs;
  }

  /** Video that is added to a call again plays its file again: a decoder cannot start in the middle. */
  createSession(link: PacketLink, playoutOffsetMs: VideoSessionOptions['playoutOffsetMs']): VideoSession {
    if (this.#session?.closed === false) throw new Error('a call carries one video stream at a time');
    if (this.#session) this.files.rewind();
    const { videoSource: source = this.files.source, videoSink, mediaTimeoutMs } = this.#options;
    const sinks = [this.files.sink, videoSink].filter((sink) => sink !== undefined);
    const sink: VideoSink = { write: (frame) => sinks.forEach((each) => each.write(frame)) };
    const port = { source, sink: sinks.length > 0 ? sink : undefined };
    return (this.#session = new VideoSession(sharedEngine().scheduler, link, port, {
      mediaTimeoutMs,
      playoutOffsetMs,
    }));
  }
}

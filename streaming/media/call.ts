// What an importer sees of a call, whichever driver runs it.
import type { Bus } from '../../src/bus/index.js';
import type { CandidatePair, TransportKind } from '../../src/model/candidates.js';
import type { MediaType } from '../../src/model/media.js';
import type { EventSource } from '../../src/util/emitter.js';
import type { AudioPort, AudioSink } from '../engine/audio/port.js';
import type { AudioSessionOptions } from '../engine/audio/session.js';
import type { StreamStatistics, VideoStatistics } from '../engine/statistics.js';
import type { VideoSink, VideoSource } from '../engine/video/port.js';
import type { AudioOptions } from '../io/open-audio.js';
import type { VideoOptions } from '../io/video/open-video.js';
import type { TransportOptions } from '../transport/transport.js';
import type { Impairment } from './impaired-link.js';
import type { TappedPacket } from './packet-tap.js';

/** How media is negotiated and carried. Plain data. */
export interface MediaOptions extends TransportOptions, AudioSessionOptions {
  /** The codecs to use, best first, such as `['opus', 'PCMU']`. Default: all. */
  readonly codecs?: readonly string[];
  /** Makes the link worse on purpose, for testing. */
  readonly impairment?: Impairment;
}

/** The audio comes from files and devices (`play`, `record`...), or from your own `source` and `sink`. */
export interface AttachOptions extends MediaOptions, AudioOptions, AudioPort, VideoOptions {
  /** Encoded frames, in and out. With neither these nor a video file, camera or window, video is declined. */
  readonly videoSource?: VideoSource;
  readonly videoSink?: VideoSink;
  /** Its `close`, if it has one, is called when the media stops. */
  readonly sink?: AudioSink & { close?(): void };
  /** Also given each frame that is sent, and each that is heard, as for a level meter. */
  readonly taps?: { readonly sent: AudioSink; readonly heard: AudioSink };
  /** @internal Given each packet that is sent or received, for a capture. */
  readonly onPacket?: (packet: TappedPacket) => void;
  /** Runs the media on a worker thread, where a stall of this one leaves no gap. See docs/scaling.md. */
  readonly isolated?: boolean;
  /** Default: a connection of the call's own to the session bus. */
  readonly bus?: Bus;
  /** Streams a channel that says HardwareStreaming, as a CM with its own handler does to keep UIs off. */
  readonly ignoreHardwareStreaming?: boolean;
}

export type CallStateName = 'pending' | 'initialising' | 'ringing' | 'accepted' | 'active' | 'ended';

export interface StreamReport extends StreamStatistics, Partial<Pick<VideoStatistics, 'video'>> {
  readonly type: MediaType;
  readonly transport: TransportKind;
  /** For example `none`, or `dtls AEAD_AES_128_GCM`. */
  readonly security: string;
  readonly pair?: CandidatePair;
  /** Set once a STUN server has told us our address. The `datachannel` backend never sets it. */
  readonly stunAnswered?: boolean;
}

export interface StreamEvents {
  /** The codec that is sent, such as `PCMU/8000`: when it is first agreed, and when it changes. */
  codec: [codec: string];
  /** A candidate pair carries the media: at first, after an ICE restart, or when the far end moves. */
  connected: [pair: CandidatePair];
  sending: [on: boolean];
  receiving: [on: boolean];
  /** Media has begun to arrive, or is back. */
  flowing: [];
  /** Media should be arriving, and is not. */
  quiet: [];
  /** A key was pressed at the far end: one of `0-9*#A-D`. */
  digit: [digit: string];
}

export interface CallEvents extends StreamEvents {
  state: [state: CallStateName];
  /** The file given as `play` has been sent to its end. */
  playbackEnded: [];
  // The events above are of the audio, and these are their like for video.
  videoCodec: [codec: string];
  videoFlowing: [];
  videoQuiet: [];
  videoPlaybackEnded: [];
  /** Something went wrong, and the call may go on: a stream failed, an offer was refused, the disk is full. */
  problem: [message: string];
  /** Follows a `problem` that lies with a file or a device: what was to be played or recorded is not whole. */
  fileProblem: [message: string];
  /** Follows a `problem` that has ended a stream. One that was only declined has not failed. */
  streamFailed: [message: string, type: MediaType];
}

export interface CallResult {
  /** Set when the channel did not close in order: the connection manager or the bus went away. */
  readonly error?: string;
  readonly streams: readonly StreamReport[];
}

/** The media of one channel. It never accepts or hangs up: that is the UI's part. */
export interface Call extends EventSource<CallEvents> {
  /** The channel's object path. */
  readonly channel: string;
  readonly state: CallStateName;
  /** Resolves when the channel has closed and the recording is complete. Never rejects. */
  readonly closed: Promise<CallResult>;
  /** One report per stream, those that have ended included. */
  statistics(): StreamReport[];
  /** Offers the far end another list of codecs. Rejects if the connection manager cannot do that now. */
  setCodecs(codecs: readonly string[]): Promise<void>;
  /** Looks for a new path, as after a change of network. Media stays on the old one meanwhile. */
  restartIce(): void;
  /** Asks the far end for a key frame, as when a decoder behind `videoSink` has to start anew. */
  requestKeyFrame(): void;
  /** Stops the media and leaves the channel as it is. */
  detach(): Promise<CallResult>;
}

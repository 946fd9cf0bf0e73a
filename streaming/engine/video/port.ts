// Video crosses the engine's edge as encoded frames: a VP8 frame, or an H.264 access unit in Annex B form.

export type VideoCodec = 'VP8' | 'H264';

export const MAX_FRAME_BYTES = 1 << 20;

export interface VideoFrame {
  readonly data: Uint8Array;
  /** When to send it, on a scale with any origin. A live source leaves this out, which means now. */
  readonly timeMs?: number;
}

export interface ReceivedVideoFrame extends VideoFrame {
  readonly codec: VideoCodec;
  /** Whether a decoder can start here. */
  readonly key: boolean;
  /** By the sender's clock, from 0 at the first frame. */
  readonly timeMs: number;
  /** The `performance.now()` at which the audio that goes with it is handed over. It may have passed. */
  readonly playAtMs: number;
}

/** What a connection manager's VideoControl asks for. What is left out is ours to choose. */
export interface VideoControls {
  readonly resolution?: { readonly width: number; readonly height: number };
  readonly bitrateBps?: number;
  readonly framesPerSecond?: number;
  /** The longest RTP packet. */
  readonly mtuBytes?: number;
  /** Make key frames only on request. */
  readonly manualKeyFrames?: boolean;
}

/** The most that the far end can take. A macroblock is 16 by 16 pixels. */
export interface VideoLimits {
  /** Of H.264, such as 3.1. */
  readonly level?: number;
  readonly macroblocks?: number;
  readonly macroblocksPerSecond?: number;
  readonly framesPerSecond?: number;
  readonly bitrateBps?: number;
}

/** What an encoder should make. */
export interface VideoSettings extends Omit<VideoControls, 'mtuBytes'> {
  readonly codec: VideoCodec;
  /** The lower of what the connection manager and the far end ask for. */
  readonly bitrateBps: number;
  /** Set when the far end takes no fragments (packetization-mode 0): each NAL unit must be this short. */
  readonly maxUnitBytes?: number;
  /** They come before `resolution` and `framesPerSecond`. `bitrateBps` is within them already. */
  readonly limits?: VideoLimits;
}

/** What a call shows. No method may block, and one that throws fails the stream. */
export interface VideoSource {
  /** Called when sending starts or resumes, and again whenever the settings change. */
  start?(settings: VideoSettings): void;
  /** The next frame, if one is ready. The engine reads one frame ahead of time, and keeps it. */
  read(): VideoFrame | undefined;
  requestKeyFrame?(): void;
  /** Sending has paused or ended. */
  stop?(): void;
}

/** What a call sees: whole frames in order. The first, and the first after any loss, is a key frame. */
export interface VideoSink {
  /** May keep the frame. Must not block. */
  write(frame: ReceivedVideoFrame): void;
}

export interface VideoPort {
  readonly source?: VideoSource;
  readonly sink?: VideoSink;
}

import type { Codec } from '../../../src/model/media.js';
import type { FrameOrigin } from './origin.js';
import type { Tape } from './tape.js';

// Audio crosses the engine's edge as mono 16-bit frames in kernel memory, so `frame.byteOffset` is a
// pointer. A frame is only lent for the call. Its length and rate follow the codec and may change.
// Programs give objects of their own, so an internal member needs a name that those will not have by chance.

/** What a call sends. The engine pulls in real time, and only while it is sending. */
export interface AudioSource {
  /** Fills the frame, which comes silent, or returns false for silence. Must not block. */
  read(frame: Int16Array, rateHz: number): boolean;
  /** The audio's own rate. Opus then runs no higher than that needs, which takes less CPU. */
  readonly rateHz?: number;
  /** @internal Of the frame that was last filled. A source that changes another's frames must not pass it on. */
  readonly frameOrigin?: FrameOrigin;
  /** @internal After a `read`: it may load the tape with what comes next, and is then not read for that. */
  offerTape?(tape: Tape, rateHz: number): void;
}

/** What a call hears. The engine pushes in real time, without gaps, from the first packet on while receiving. */
export interface AudioSink {
  /** Must not block or change the frame. */
  write(frame: Int16Array, rateHz: number): void;
  /** The highest rate that it has a use for. Opus then decodes no higher than that needs. */
  readonly rateHz?: number;
  /** @internal Set if the frames are sent back: see `EchoOrigin`. */
  readonly echoMark?: object;
  /** @internal After a `write`: it may load the tape, and gets the next frames when that is given back. */
  offerTape?(tape: Tape, rateHz: number): void;
}

/** One packet's worth of audio, as its codec made it. */
export interface EncodedAudio {
  readonly payload: Uint8Array;
  readonly durationMs: number;
}

export interface ReceivedAudio extends EncodedAudio {
  readonly codec: Codec;
  /** The RTP timestamp, as the far end sent it. */
  readonly timestamp: number;
}

/** Payloads to send as they are. The engine pulls the next when the last one's duration is over. */
export interface EncodedAudioSource {
  /** Returns a frame in this codec, or nothing to send no packet for now. Must not block. */
  read(codec: Codec): EncodedAudio | undefined;
}

/** Payloads as they leave the jitter buffer: in order, once each, and with nothing in place of a loss. */
export interface EncodedAudioSink {
  /** May keep the frame. Must not block. */
  write(frame: ReceivedAudio): void;
}

/** Both ends of a session's audio. With no source it sends silence. */
export interface AudioPort {
  readonly source?: AudioSource;
  readonly sink?: AudioSink;
  /** Takes the place of `source`. Nothing is encoded, so a gain of 0 mutes and other gains do nothing. */
  readonly encodedSource?: EncodedAudioSource;
  /** With this and no `sink`, nothing is decoded. */
  readonly encodedSink?: EncodedAudioSink;
}

import type { EventSource } from '../../src/util/emitter.js';
import type { Codec, ExtendedReports, Feedback, HeaderExtension } from '../../src/util/media.js';
import type { AudioCoder } from './coder.js';
import type { PacketReceiver } from './link.js';
import type { StreamStatistics } from './statistics.js';

/** What two descriptions have in common. Every codec has its name and clock rate filled in. */
export interface Agreement {
  /** With the far end's payload types and parameters. The first that carries media is the one sent. */
  readonly send: readonly Codec[];
  /** Every payload type that may arrive. The two directions may number a codec differently. */
  readonly receive: readonly Codec[];
  /** The far end's `ptime` and `maxptime`. */
  readonly packetTimeMs?: number;
  readonly maxPacketTimeMs?: number;
  readonly remoteSsrcs: readonly number[];
  readonly headerExtensions: readonly HeaderExtension[];
  /** By the payload types of `send`. */
  readonly feedback?: Feedback;
  readonly extendedReports?: ExtendedReports;
}

/** Finds the loaded coder of an agreed codec; there is none for telephone-event and comfort noise. */
export type CoderLookup = (codec: Codec) => AudioCoder | undefined;

export interface SessionEvents {
  /** The first RTP packet has arrived, or the first since `quiet`. */
  flowing: [];
  /** The session should be receiving but has heard neither RTP nor RTCP for a while. */
  quiet: [];
  /** The session cannot go on: it stayed quiet past its time limit, or a coder threw. */
  failed: [message: string];
}

/** One RTP session of either media type. It starts with both directions off. */
export interface MediaSession {
  /** The sources that it sends from. */
  readonly ssrcs: readonly number[];
  readonly receive: PacketReceiver;
  /** Takes effect at once. A stop sends nothing more, but for the end of a tone. */
  setSending(on: boolean): void;
  setReceiving(on: boolean): void;
  /** False while the far end is not expected to send (ringing, or on hold), so that silence is no fault. */
  expectMedia(expected: boolean): void;
  statistics(): StreamStatistics;
  /** Hands the sink what is still buffered, says RTCP BYE, and frees everything. */
  close(): void;
}

export interface AudioSessionEvents extends SessionEvents {
  /** A key was pressed at the far end: one of `0-9*#A-D`, once per press. */
  digit: [digit: string, via: 'rtp' | 'in-band'];
  /** Audio has begun to arrive in this codec. */
  receivedCodec: [codec: Codec];
  /** The tone of a `startTone` has begun; its `toneEnded` comes after the last end packet and the gap. */
  toneStarted: [event: number];
  toneEnded: [event: number];
}

/**
 * Overrides the choice between telephone events and sound. An object asks for events, on this payload type
 * at the codec's clock rate, or else on the agreed one.
 */
export type ToneManner = 'sound' | { readonly payloadType?: number };

export interface AudioSession extends MediaSession, EventSource<AudioSessionEvents> {
  /** May be called again mid-call. Sequence numbers and timestamps carry on, and so does an SSRC that is ours alone. */
  configure(agreement: Agreement, coders: CoderLookup): void;
  /** Presses a key (RFC 4733 event 0 to 15). Returns false if the session is not sending, or cannot in that manner. */
  startTone(event: number, manner?: ToneManner): boolean;
  /** Releases it. However soon this comes, the tone lasts long enough to be heard. */
  stopTone(): void;
  /** Scales what is sent and what is heard: 0 mutes, and 1 leaves the samples untouched. */
  setGains(sent: number, heard: number): void;
  /**
   * For lip sync: the engine's time at which a sample is played, less that sample's NTP time at the sender.
   * Undefined until there is both audio and a sender report.
   */
  playoutOffsetMs(): number | undefined;
}

export interface AudioSessionOptions {
  /** How long nothing may be heard before `failed`: 30 s by default, and 0 for ever. */
  readonly mediaTimeoutMs?: number;
}

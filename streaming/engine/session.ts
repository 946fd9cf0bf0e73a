import type { Codec, ExtendedReports, Feedback, HeaderExtension } from '../../src/model/media.js';
import type { PacketReceiver } from './link.js';
import type { RtpStatistics } from './statistics.js';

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
  /** The far end is at another address now, and may be another party. */
  farEndMoved(): void;
  /** Counts a datagram that got no further than the transport, under a name from `rtp/unusable.ts`. */
  noteUnusable(name: string): void;
  statistics(): RtpStatistics;
  /** Hands the sink what is still buffered, says RTCP BYE, and frees everything. */
  close(): void;
}

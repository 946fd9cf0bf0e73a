/** What one RTP session has measured so far. A figure that is not known yet is left out. */
export interface StreamStatistics {
  readonly sent: {
    /** For example `PCMU/8000`. */
    readonly codec?: string;
    readonly packets: number;
    readonly bytes: number;
    readonly digits: string;
    /** Of the last second or so, in dB relative to full scale: from -127 to 0. */
    readonly levelDb?: number;
    /** How much audio fell due while the stream was sending. Video has none of these three. */
    readonly dueMs?: number;
    /** Of that, what this process sent more than 60 ms after its time. */
    readonly lateMs?: number;
    /** And what it never sent, since it was held up for too long. */
    readonly skippedMs?: number;
    /** Opus and G.722: how many of the packets were a shared clip's or an echo's, and needed no encoding. */
    readonly reusedPackets?: number;
    /** Opus: the encoder's effort for the latest packet, and the least for any. 9 is full, and a busy thread steps down. */
    readonly complexity?: number;
    readonly leastComplexity?: number;
    /** From the far end's RTCP. */
    readonly lost?: number;
    readonly jitterMs?: number;
  };
  readonly received: {
    readonly codec?: string;
    readonly packets: number;
    readonly bytes: number;
    readonly digits: string;
    readonly levelDb?: number;
    /** Never arrived. */
    readonly lost: number;
    /** Arrived after their turn to be played. */
    readonly late: number;
    readonly duplicates: number;
    /** Datagrams that were not RTP or RTCP of this session. */
    readonly invalid: number;
    /**
     * Those, and the ones that encryption kept out, by what they were: `ZRTP`, `DTLS`, `SRTP`, `payload type 18`...
     * A `keep-alive` is harmless.
     */
    readonly unusable?: Readonly<Record<string, number>>;
    /** How long this process stood still, and read no packets. That is kept out of the loss and the jitter. */
    readonly stalledMs?: number;
    /** Packets that were not played in time, or at all, because of that. */
    readonly dropped?: number;
    /** `lost` and `late` together, of the packets expected. */
    readonly lossPercent: number;
    /** Audio that the far end owed and that no packet, come or lost, accounts for. Unset if there is none. */
    readonly missingMs?: number;
    /** That, of all the audio that it owed. */
    readonly missingPercent?: number;
    /** RFC 3550 interarrival jitter. */
    readonly jitterMs: number;
    /** How long packets now wait in the jitter buffer. */
    readonly bufferMs: number;
    readonly concealedMs: number;
    /** How much of what was played was louder than background noise. */
    readonly audibleMs: number;
  };
  readonly roundTripMs?: number;
  /** An estimate by the E-model (ITU-T G.107) from loss and delay; nobody listened. */
  readonly estimatedMos?: number;
}

export type EncodingStatistics = Pick<
  StreamStatistics['sent'],
  'reusedPackets' | 'complexity' | 'leastComplexity'
>;

/** The figures that a session of any media type has. */
export interface RtpStatistics extends Pick<StreamStatistics, 'roundTripMs'> {
  readonly sent: Pick<StreamStatistics['sent'], 'codec' | 'packets' | 'bytes' | 'lost' | 'jitterMs'>;
  readonly received: Pick<
    StreamStatistics['received'],
    | 'codec'
    | 'packets'
    | 'bytes'
    | 'lost'
    | 'duplicates'
    | 'invalid'
    | 'unusable'
    | 'stalledMs'
    | 'dropped'
    | 'lossPercent'
    | 'jitterMs'
  >;
}

/** A video stream as a call reports it: the figures that only audio has are 0. Packets that RTX repaired still count as lost. */
export interface VideoStatistics extends StreamStatistics {
  readonly video: {
    readonly framesSent: number;
    readonly framesReceived: number;
    readonly packetsResent: number;
    readonly keyFramesRequested: number;
    /** What our source is asked to make. */
    readonly targetBitrateBps: number;
  };
}

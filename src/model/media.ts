// What the two ends of a call tell each other, as plain data. Call1, SDP and the engine all map to this.

export type MediaType = 'audio' | 'video';

export interface Codec {
  readonly payloadType: number;
  /** May be empty for a static payload type. */
  readonly name: string;
  readonly clockRateHz: number;
  /** 0 means unstated, which is one channel. */
  readonly channels: number;
  /** The fmtp parameters. `ptime` and `maxptime` travel here too, and telephone-event's list is `events`. */
  readonly parameters: Readonly<Record<string, string>>;
}

export type Direction = 'inactive' | 'sendonly' | 'recvonly' | 'sendrecv';

/** RFC 8285. */
export interface HeaderExtension {
  readonly id: number;
  readonly direction: Direction;
  readonly uri: string;
  readonly parameters: string;
}

/** One `a=rtcp-fb` line, such as `nack pli`. */
export interface FeedbackMessage {
  readonly type: string;
  readonly subtype: string;
  readonly parameters: string;
}

/** RFC 4585. */
export interface Feedback {
  readonly avpf: boolean;
  readonly codecs: readonly {
    readonly payloadType: number;
    /** `trr-int`. */
    readonly minimumIntervalMs?: number;
    readonly messages: readonly FeedbackMessage[];
  }[];
}

/** RFC 3611 section 5.1. A size of 0 turns that block off. */
export interface ExtendedReports {
  readonly lossRleMaxBytes: number;
  readonly duplicateRleMaxBytes: number;
  readonly receiptTimesMaxBytes: number;
  readonly dlrrMaxBytes: number;
  readonly rttMode: 'all' | 'sender';
  readonly statistics: readonly ('loss' | 'duplicate' | 'jitter' | 'ttl' | 'hl')[];
  readonly voipMetrics: boolean;
}

export interface Security {
  /** The values of SDES `a=crypto` lines (RFC 4568), best first. They hold keys: never log them. */
  readonly cryptos: readonly string[];
  /** RFC 8122 and RFC 5763. `fingerprint` is colon-separated hex; `hash` is, for example, `sha-256`. */
  readonly dtls?: {
    readonly hash: string;
    readonly fingerprint: string;
    /** Of further certificates that it may use instead, by the same hash. */
    readonly otherFingerprints?: readonly string[];
    readonly setup: 'actpass' | 'active' | 'passive';
    /** RFC 8842. Another value asks for a new association. */
    readonly tlsId?: string;
  };
}

/** What hangs on the handler's verdict on a far end's description. */
export interface Terms {
  /** Without keys that can be agreed, the description is to be refused, and not taken as clear media. */
  readonly keysRequired?: boolean;
  /** It is early: another may take its place, so nothing in it binds the call or ends it. */
  readonly provisional?: boolean;
  /** If it is refused, the far end has another for the same stream. */
  readonly hasFallback?: boolean;
}

export interface MediaDescription {
  /** Best first. */
  readonly codecs: readonly Codec[];
  /** The sources that this end sends from, if it says. */
  readonly ssrcs: readonly number[];
  readonly headerExtensions?: readonly HeaderExtension[];
  readonly feedback?: Feedback;
  readonly extendedReports?: ExtendedReports;
  readonly security?: Security;
  /** The stream shares one transport with the call's other bundled streams (RFC 9143). */
  readonly bundled?: boolean;
  /** Only in a far end's description. */
  readonly terms?: Terms;
}

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** 1 carries RTP, and RTCP too when it is muxed; 2 carries RTCP. */
export type Component = 1 | 2;

export interface Candidate extends Address {
  readonly component: Component;
  readonly type: 'host' | 'srflx' | 'prflx' | 'relay';
  readonly protocol: 'udp' | 'tcp';
  readonly foundation: string;
  readonly priority: number;
  /** The local address behind a reflexive or relayed candidate. */
  readonly base?: Address;
}

/** ICE's ufrag and pwd. */
export interface Credentials {
  readonly username: string;
  readonly password: string;
}

/** A TURN server. */
export interface Relay extends Address {
  readonly protocol: 'udp' | 'tcp' | 'tls';
  readonly username: string;
  readonly password: string;
  /** Higher is tried first. */
  readonly priority: number;
  /** Entries that share this are ways to reach one server. */
  readonly uniqueId?: string;
  /** Unset: any component. */
  readonly component?: Component;
}

// What a protocol and the core say to each other about a call.
import type {
  Address,
  Candidate,
  Credentials,
  Direction,
  MediaDescription,
  MediaType,
  Relay,
} from '../../model/media.js';
import type { CallReason } from '../../spec/reasons.js';

/** The optional parts of a MediaDescription. */
export type DescriptionPart = 'headerExtensions' | 'feedback' | 'extendedReports' | 'security' | 'bundled';

/** STUN and TURN servers. Hosts are IP addresses, not names. */
export interface Servers {
  readonly stun?: readonly Address[];
  readonly relays?: readonly Relay[];
}

/** All that one end says of one stream in an offer or an answer: one `m=` section, in SDP's terms. */
export interface StreamDescription {
  readonly description: MediaDescription;
  /** As the end that wrote it sees it. */
  readonly direction: Direction;
  readonly candidates: readonly Candidate[];
  /** Present when this end does ICE. */
  readonly credentials?: Credentials;
  readonly iceLite?: boolean;
  /** Labels the entries of an offer that share a name, best first. The answer repeats the one that it took. */
  readonly alternative?: number;
}

/** An offer or an answer for a whole call. Both ends know a stream by its `name`. */
export type CallDescription = readonly (StreamDescription & {
  readonly name: string;
  readonly type: MediaType;
})[];

export interface OfferOptions {
  /** The far end has asked for an offer, perhaps for another party: list all that we can do, not what is in use. */
  readonly everything?: boolean;
}

export interface AnswerOptions {
  /** Names the early dialog that the exchange belongs to. What it agrees is provisional until `keepFork`. */
  readonly fork?: string;
  /** The far end has cancelled its offer. */
  readonly signal?: AbortSignal;
}

export interface NewContent {
  readonly type: MediaType;
  /** Default: the type. A name that the call has used before gets a suffix. */
  readonly name?: string;
}

export interface MemberFlags {
  readonly ringing?: boolean;
  /** The member has put us on hold. */
  readonly held?: boolean;
  readonly conferenceHost?: boolean;
}

/** What the far end must be told. A hook that throws or rejects hangs up its call, and no other. */
export interface CallHooks {
  /** The user has placed or answered the call, and media can be received: send the invitation or the answer. */
  accept(): void | Promise<void>;
  /** This side has ended the call: the user, a failure of the media, or the connection closing. */
  hangup(reason: CallReason): void | Promise<void>;
  /**
   * Something changed here that needs a new offer: hold, a direction, the contents, codecs, or ICE credentials.
   * It runs once both ends have accepted, and never while `accept` or an earlier `renegotiate` is running.
   * Without it, the user cannot add contents.
   */
  renegotiate?(): void | Promise<void>;
  /** The user is being alerted to an incoming call. */
  ringing?(): void | Promise<void>;
  /** An incoming call waits behind another. */
  queued?(): void | Promise<void>;
  /** For protocols that say so outright. `renegotiate` follows. */
  hold?(held: boolean): void | Promise<void>;
  mute?(muted: boolean): void | Promise<void>;
}

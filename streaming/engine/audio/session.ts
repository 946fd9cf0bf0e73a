import type { Codec } from '../../../src/model/media.js';
import type { EventSource } from '../../../src/util/emitter.js';
import type { Agreement, MediaSession, SessionEvents } from '../session.js';
import type { StreamStatistics } from '../statistics.js';
import type { CoderLookup } from './coder.js';
import type { Carrier } from './dtmf/digit-receiver.js';

export interface AudioSessionEvents extends SessionEvents {
  /** A key was pressed at the far end: one of `0-9*#A-D`, once per press. */
  digit: [digit: string, via: Carrier];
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
  /** While `silent`, it sends encoded silence, reads no source and takes no key: that opens a NAT for early media. */
  setSending(on: boolean, silent?: boolean): void;
  /** Presses a key (RFC 4733 event 0 to 15). Returns false if the session is not sending, or cannot in that manner. */
  startTone(event: number, manner?: ToneManner): boolean;
  /** Releases it. However soon this comes, the tone lasts long enough to be heard. */
  stopTone(): void;
  /** Takes a key that came by signalling. It gives a `digit`, unless the same press comes in the media too. */
  receiveKey(digit: string): void;
  /** Scales what is sent and what is heard: 0 mutes, and 1 leaves the samples untouched. */
  setGains(sent: number, heard: number): void;
  /**
   * For lip sync: the engine's time at which a sample is played, less that sample's NTP time at the sender.
   * Undefined until there is both audio and a sender report.
   */
  playoutOffsetMs(): number | undefined;
  statistics(): StreamStatistics;
}

export interface AudioSessionOptions {
  /** How long nothing may be heard before `failed`: 30 s by default, and 0 for ever. */
  readonly mediaTimeoutMs?: number;
  /** Sends keys only as telephone events, or only as sound. Default: events if the far end takes them, else sound. */
  readonly sendKeysAs?: 'events' | 'tones';
}

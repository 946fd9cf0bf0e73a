import type { TransportKind } from '../../model/candidates.js';
import { BusError, errorName } from '../../spec/index.js';
import { reasonToWire, type CallReason } from '../../spec/reasons.js';
import type { Connection } from '../connection.js';
import type { CallStatus } from './call-status.js';
import type { Hold } from './hold.js';
import type { DescriptionPart, Servers } from './types.js';

/** How the media of a call is to be set up. */
export interface MediaSettings {
  /** Default `raw`. An ICE stream falls back to plain UDP for a far end that gives no credentials. */
  readonly transport?: TransportKind;
  /** Whether offers and answers go out before all candidates are known. See the stream's `candidates` event. */
  readonly trickle?: boolean;
  /** The optional parts of a description that the protocol can carry. Default: none. */
  readonly carries?: readonly DescriptionPart[];
  /** For a protocol with no word for hold: a far end that receives on no stream has put us on hold. */
  readonly holdsByDirection?: boolean;
  /** False keeps the user from adding contents, even though the protocol can renegotiate. */
  readonly mutableContents?: boolean;
  /** A key that a client holds down is let go after this long, since some never call StopTone. Default 5000. */
  readonly maxToneMs?: number;
  /** Asked once for each stream. The handler gathers no candidates until it has the result. */
  servers?(): Servers | Promise<Servers>;
}

/** What contents and streams know of their call. */
export interface CallContext {
  readonly connection: Connection;
  readonly settings: MediaSettings;
  readonly status: CallStatus;
  readonly hold: Hold;
  /** Whether the handler is the manager's own, and so is known to obey Mute. */
  readonly ownMedia: boolean;
  /** Something changed that flows, hold or the call's state depend on. */
  update(): void;
  /** Whether the protocol can make offers after the first. */
  canRenegotiate(): boolean;
  /** The far end needs a new offer. */
  renegotiate(): void;
}

export const BY_USER: CallReason = { reason: 'UserRequested' };
export const PROGRESS: CallReason = { reason: 'ProgressMade' };

export function errorFor(reason: CallReason): BusError {
  const [, , name, message] = reasonToWire(reason);
  return new BusError(name || errorName('Cancelled'), message || 'the stream has closed');
}

/** Which end caused a change. The far end must be told of a local one. */
export type Origin = 'local' | 'remote';

// Call_State_Reason, to and from its plain form.
import { CallStateChangeReason } from './enums.js';
import { errorName, type ErrorName } from './errors.js';
import type { Value } from './values.js';

type ReasonName = keyof typeof CallStateChangeReason;

/** Why a call, or a part of one, changed or ended. */
export interface CallReason {
  readonly reason: ReasonName;
  /** A full D-Bus error name. Default: the one that the spec pairs with `reason`, if any. */
  readonly error?: string;
  readonly message?: string;
}

export type WireReason = Value<'(uuss)'>;

const USUAL_ERRORS: Readonly<Partial<Record<ReasonName, ErrorName>>> = {
  Rejected: 'Rejected',
  NoAnswer: 'NoAnswer',
  InvalidContact: 'DoesNotExist',
  PermissionDenied: 'PermissionDenied',
  Busy: 'Busy',
  InternalError: 'Confused',
  ServiceError: 'ServiceConfused',
  NetworkError: 'NetworkError',
  MediaError: 'Media.StreamingError',
  ConnectivityError: 'ConnectionFailed',
};

/** `actor` is the handle of whoever caused it, or 0. */
export function reasonToWire({ reason, error, message = '' }: CallReason, actor = 0): WireReason {
  const usual = USUAL_ERRORS[reason];
  return [actor, CallStateChangeReason[reason], error ?? (usual ? errorName(usual) : ''), message];
}

export function reasonFromWire([, code, error, message]: WireReason): Required<CallReason> {
  const names = Object.keys(CallStateChangeReason) as ReasonName[];
  return { reason: names.find((name) => CallStateChangeReason[name] === code) ?? 'Unknown', error, message };
}

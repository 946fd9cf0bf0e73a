// SIP's statuses and our failures, as Telepathy's reasons and errors; and back.
import { BusError, errorName, type Call, type CallReason, type ErrorName } from '../../cm/index.js';
import type { Request } from '../message/message.js';
import { parseValue } from '../message/syntax.js';
import type { Failure } from '../stack/failure.js';

const BY_STATUS: readonly (readonly [statuses: readonly number[], CallReason['reason'], ErrorName?])[] = [
  [[300, 301, 302, 305, 380], 'Forwarded'],
  [[401, 407], 'PermissionDenied', 'AuthenticationFailed'],
  [[402], 'PermissionDenied', 'InsufficientBalance'],
  [[403], 'PermissionDenied'],
  [[404, 410, 414, 416, 484, 485, 604], 'InvalidContact'],
  [[408, 487], 'NoAnswer'],
  [[480], 'NoAnswer', 'Offline'],
  [[415, 488, 606], 'MediaError', 'Media.CodecsIncompatible'],
  [[486, 600], 'Busy'],
  [[433, 603, 607, 608], 'Rejected'],
  [[503], 'ServiceError', 'ServiceBusy'],
];

const BY_REASON: Readonly<Partial<Record<CallReason['reason'], number>>> = {
  Unknown: 603,
  ProgressMade: 603,
  UserRequested: 603,
  Rejected: 603,
  Forwarded: 480,
  NoAnswer: 480,
  InvalidContact: 404,
  PermissionDenied: 403,
  Busy: 486,
  ServiceError: 503,
  NetworkError: 503,
  ConnectivityError: 488,
};

/** By the names that OpenSSL and the system give them. */
const BY_CODE: Readonly<Record<string, ErrorName>> = {
  DEPTH_ZERO_SELF_SIGNED_CERT: 'Cert.SelfSigned',
  SELF_SIGNED_CERT_IN_CHAIN: 'Cert.Untrusted',
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: 'Cert.Untrusted',
  UNABLE_TO_GET_ISSUER_CERT: 'Cert.Untrusted',
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: 'Cert.Untrusted',
  CERT_HAS_EXPIRED: 'Cert.Expired',
  CERT_NOT_YET_VALID: 'Cert.NotActivated',
  CERT_REVOKED: 'Cert.Revoked',
  ERR_TLS_CERT_ALTNAME_INVALID: 'Cert.HostnameMismatch',
  ECONNREFUSED: 'ConnectionRefused',
};

export function callReasonOf(failure: Failure): CallReason {
  const { kind, code, message } = failure;
  if (kind === 'media')
    return { reason: 'MediaError', error: errorName('Media.CodecsIncompatible'), message };
  if (kind !== 'refused')
    return { reason: 'NetworkError', error: connectionErrorOf(failure).errorName, message };
  const [, reason = 'ServiceError', error] =
    BY_STATUS.find(([statuses]) => statuses.includes(Number(code))) ?? [];
  return { reason, error: error && errorName(error), message };
}

/** Passes a provisional response on to the call. Any but these, such as 183, says only that it is on its way. */
export function reportProgress(call: Call, status: number, phrase: string): void {
  if (status === 180) call.remoteRinging();
  else if (status === 181) call.remoteForwarded();
  else if (status === 182) call.remoteQueued(phrase);
}

/** Why a caller's CANCEL or early BYE ended the call. A proxy that forks says if another phone took it (RFC 3326). */
export function missedReasonOf({ headers }: Request): CallReason {
  const wasTaken = headers
    .list('reason')
    .map((text) => parseValue(text))
    .some(({ value, parameters }) => value === 'sip' && parameters.get('cause') === '200');
  return wasTaken
    ? { reason: 'NoAnswer', error: errorName('PickedUpElsewhere'), message: 'answered elsewhere' }
    : { reason: 'NoAnswer', message: 'the caller gave up' };
}

/** The status that refuses an incoming call for this reason. */
export function statusOf({ reason, error }: CallReason): number {
  // 488 blames the offer, which is wrong when our own handler has broken down.
  if (reason === 'MediaError') return error && error !== errorName('Media.StreamingError') ? 488 : 500;
  return BY_REASON[reason] ?? 500;
}

export function connectionErrorOf({ kind, code, message }: Failure): BusError {
  const isRefusedLogin = code === 401 || code === 403 || code === 404 || code === 407;
  const usual =
    kind === 'certificate' ? 'Cert.Invalid' : isRefusedLogin ? 'AuthenticationFailed' : 'NetworkError';
  return BusError.telepathy(BY_CODE[String(code)] ?? usual, message);
}

import type { Candidate, Credentials } from './media.js';

/** For each end of a stream, in the connection manager. More are ignored. */
export const MAX_CANDIDATES = 100;

export type TransportKind = 'raw' | 'ice';

/** Where a stream's SRTP keys come from. */
export type Keying = 'sdes' | 'dtls';

export interface CandidatePair {
  readonly local: Candidate;
  readonly remote: Candidate;
}

export const isUnspecified = (host: string): boolean => host === '0.0.0.0' || host === '::';

export const isPort = (port: number): boolean => Number.isInteger(port) && port > 0 && port <= 0xffff;

export function sameCandidate(a: Candidate, b: Candidate): boolean {
  return a.component === b.component && a.host === b.host && a.port === b.port && a.protocol === b.protocol;
}

export function sameCandidates(a: readonly Candidate[], b: readonly Candidate[]): boolean {
  return a.length === b.length && a.every((one) => b.some((other) => sameCandidate(one, other)));
}

export function sameCredentials(a: Credentials | undefined, b: Credentials | undefined): boolean {
  return a?.username === b?.username && a?.password === b?.password;
}

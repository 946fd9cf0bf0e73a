// Which keys go into an offer, and which sections from the far end are safe enough to take.
import type { Keying } from '../../model/candidates.js';
import type { MediaDescription } from '../../model/media.js';
import { profileOf, type RtpSection } from '../../sdp/index.js';

export interface EncryptionPolicy {
  /**
   * `accepted` offers clear media, and takes any offer. `preferred` offers keys under a clear profile, so that
   * a phone without SRTP can ignore them (RFC 8643). `required` neither offers nor takes clear media.
   */
  readonly encryption: 'off' | 'accepted' | 'preferred' | 'required';
  /** Unset: SDES is offered, and either is taken. */
  readonly keying?: Keying;
}

export function keyingOf({ security }: MediaDescription): Keying | undefined {
  return security?.dtls ? 'dtls' : security?.cryptos.length ? 'sdes' : undefined;
}

/** The description with the keys of this kind alone; with no kind, with none. */
export function withKeys(description: MediaDescription, keying: Keying | undefined): MediaDescription {
  const { security: { cryptos = [], dtls } = {}, ...clear } = description;
  if (keying === 'dtls' && dtls) return { ...clear, security: { cryptos: [], dtls } };
  return keying === 'sdes' && cryptos.length > 0 ? { ...clear, security: { cryptos } } : clear;
}

/** For a stream's first offer, from a description that has every kind of key that the handler can use. */
export function firstOffer(
  { encryption, keying = 'sdes' }: EncryptionPolicy,
  all: MediaDescription,
): Pick<RtpSection, 'description' | 'profile'> {
  const description = withKeys(all, encryption === 'off' || encryption === 'accepted' ? undefined : keying);
  // Phones refuse the feedback profiles more often than they refuse feedback lines under a plain one.
  const profile = encryption === 'required' ? profileOf({ ...description, feedback: undefined }) : 'RTP/AVP';
  return { description, profile };
}

/** Leaves out the keys that the policy does not allow. */
export function allowedKeys(
  { encryption, keying }: EncryptionPolicy,
  all: MediaDescription,
): MediaDescription {
  return encryption === 'off' ? withKeys(all, undefined) : keying ? withKeys(all, keying) : all;
}

/** Whether the policy, or a section's own profile, rules out clear media. */
export function needsKeys(
  { encryption }: EncryptionPolicy,
  { profile }: Pick<RtpSection, 'profile'>,
): boolean {
  return encryption === 'required' || profile.includes('SAVP');
}

export function isSafe(
  policy: EncryptionPolicy,
  section: Pick<RtpSection, 'description' | 'profile'>,
): boolean {
  return keyingOf(section.description) !== undefined || !needsKeys(policy, section);
}

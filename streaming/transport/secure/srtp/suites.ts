import type { SrtpProfile } from '../../../native/dtls-session.js';
import type { Cipher } from './cipher.js';
import { CounterCipher } from './counter-cipher.js';
import { GcmCipher } from './gcm-cipher.js';
import { sessionKeys } from './session-keys.js';

export interface Suite {
  /** As in an `a=crypto` line. */
  readonly name: string;
  readonly keyBytes: number;
  /** The master key and the master salt together. */
  readonly masterBytes: number;
  /** Its number in DTLS's `use_srtp` extension, if it is offered there. */
  readonly dtlsProfile?: SrtpProfile;
  cipher(master: Buffer): Cipher;
}

const counter = (name: string, keyBytes: number, tagBytes: number): Suite => ({
  name,
  keyBytes,
  masterBytes: keyBytes + 14,
  cipher: (master) =>
    new CounterCipher(sessionKeys(master, keyBytes, 'rtp'), sessionKeys(master, keyBytes, 'rtcp'), tagBytes),
});

const gcm = (name: string, keyBytes: number): Suite => ({
  name,
  keyBytes,
  masterBytes: keyBytes + 12,
  cipher: (master) =>
    new GcmCipher(sessionKeys(master, keyBytes, 'rtp'), sessionKeys(master, keyBytes, 'rtcp')),
});

/** Best first. Every peer has the first. */
export const SUITES: readonly Suite[] = [
  { ...counter('AES_CM_128_HMAC_SHA1_80', 16, 10), dtlsProfile: 1 },
  { ...gcm('AEAD_AES_128_GCM', 16), dtlsProfile: 7 },
  counter('AES_CM_128_HMAC_SHA1_32', 16, 4),
  { ...gcm('AEAD_AES_256_GCM', 32), dtlsProfile: 8 },
  counter('AES_256_CM_HMAC_SHA1_80', 32, 10),
  counter('AES_256_CM_HMAC_SHA1_32', 32, 4),
];

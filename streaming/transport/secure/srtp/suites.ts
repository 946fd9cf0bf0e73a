import type { Cipher } from './cipher.js';
import { CounterCipher } from './counter-cipher.js';
import { GcmCipher } from './gcm-cipher.js';
import { KEY_BYTES, sessionKeys } from './session-keys.js';

export interface Suite {
  /** As in an `a=crypto` line. */
  readonly name: string;
  /** The master key and the master salt together. */
  readonly masterBytes: number;
  /** Its number in DTLS's `use_srtp` extension, if it is offered there. */
  readonly dtlsProfile?: 1 | 7;
  cipher(master: Buffer): Cipher;
}

const counter = (master: Buffer, tagBytes: number): Cipher =>
  new CounterCipher(sessionKeys(master, 'rtp'), sessionKeys(master, 'rtcp'), tagBytes);

/** Best first. Every peer has the first, and it costs much less than GCM. */
export const SUITES: readonly Suite[] = [
  {
    name: 'AES_CM_128_HMAC_SHA1_80',
    masterBytes: KEY_BYTES + 14,
    dtlsProfile: 1,
    cipher: (master) => counter(master, 10),
  },
  {
    name: 'AEAD_AES_128_GCM',
    masterBytes: KEY_BYTES + 12,
    dtlsProfile: 7,
    cipher: (master) => new GcmCipher(sessionKeys(master, 'rtp'), sessionKeys(master, 'rtcp')),
  },
  {
    name: 'AES_CM_128_HMAC_SHA1_32',
    masterBytes: KEY_BYTES + 14,
    cipher: (master) => counter(master, 4),
  },
];

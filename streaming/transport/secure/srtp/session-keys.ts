import { createCipheriv } from 'node:crypto';

export const KEY_BYTES = 16;
const AUTHENTICATION_KEY_BYTES = 20;
const LABEL_AT = 7;
const FIRST_LABEL = { rtp: 0, rtcp: 3 };

export interface SessionKeys {
  readonly encryption: Buffer;
  readonly authentication: Buffer;
  readonly salt: Buffer;
}

/** RFC 3711 section 4.3, with a derivation rate of 0. `master` is the key and then the salt. */
export function sessionKeys(master: Buffer, use: 'rtp' | 'rtcp'): SessionKeys {
  const derive = (offset: number, length: number): Buffer => {
    const counter = Buffer.alloc(16);
    master.copy(counter, 0, KEY_BYTES);
    counter.writeUInt8(counter.readUInt8(LABEL_AT) ^ (FIRST_LABEL[use] + offset), LABEL_AT);
    return createCipheriv('aes-128-ctr', master.subarray(0, KEY_BYTES), counter).update(Buffer.alloc(length));
  };
  return {
    encryption: derive(0, KEY_BYTES),
    authentication: derive(1, AUTHENTICATION_KEY_BYTES),
    salt: derive(2, master.length - KEY_BYTES),
  };
}

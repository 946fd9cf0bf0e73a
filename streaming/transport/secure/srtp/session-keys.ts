import { createCipheriv } from 'node:crypto';

const AUTHENTICATION_KEY_BYTES = 20;
const LABEL_AT = 7;
const FIRST_LABEL = { rtp: 0, rtcp: 3 };

export interface SessionKeys {
  readonly encryption: Buffer;
  readonly authentication: Buffer;
  readonly salt: Buffer;
}

/** RFC 3711 section 4.3 and RFC 6188 section 3, with a derivation rate of 0. `master` is the key and then the salt. */
export function sessionKeys(master: Buffer, keyBytes: number, use: 'rtp' | 'rtcp'): SessionKeys {
  const derive = (offset: number, length: number): Buffer => {
    const counter = Buffer.alloc(16);
    master.copy(counter, 0, keyBytes);
    counter.writeUInt8(counter.readUInt8(LABEL_AT) ^ (FIRST_LABEL[use] + offset), LABEL_AT);
    return createCipheriv(`aes-${8 * keyBytes}-ctr`, master.subarray(0, keyBytes), counter).update(
      Buffer.alloc(length),
    );
  };
  return {
    encryption: derive(0, keyBytes),
    authentication: derive(1, AUTHENTICATION_KEY_BYTES),
    salt: derive(2, master.length - keyBytes),
  };
}

import { SUITES, type Suite } from './srtp/suites.js';

/**
 * RFC 4568 section 9: a tag, a suite, and one key with or without a lifetime and an MKI. Of the session parameters,
 * only a window hint and those marked optional are let through. One that weakens SRTP does not match.
 */
const CRYPTO =
  /^(\d{1,9})\s+(\w+)\s+inline:([A-Za-z0-9+/]+={0,2})(?:\|(?:2\^)?\d+)?(?:\|(\d{1,309}):(\d{1,3}))?(?:\s+(?:WSH=\d+|-\S+))*$/i;
const MAX_MKI_BYTES = 128;

/** The value of an `a=crypto` line. */
export interface Crypto {
  readonly tag: string;
  readonly suite: Suite;
  readonly master: Buffer;
  /** Empty for none. */
  readonly mki: Buffer;
}

function readMki(value: string, length: number): Buffer | undefined {
  const hex = BigInt(value)
    .toString(16)
    .padStart(2 * length, '0');
  return length <= MAX_MKI_BYTES && hex.length === 2 * length ? Buffer.from(hex, 'hex') : undefined;
}

/** Undefined for a line that cannot be used. */
export function readCrypto(line: string): Crypto | undefined {
  const [, tag = '', name = '', key = '', mkiValue, mkiBytes] = CRYPTO.exec(line.trim()) ?? [];
  const suite = SUITES.find((known) => known.name === name.toUpperCase());
  const master = Buffer.from(key, 'base64');
  const mki = mkiValue ? readMki(mkiValue, Number(mkiBytes)) : Buffer.alloc(0);
  return suite?.masterBytes === master.length && mki ? { tag, suite, master, mki } : undefined;
}

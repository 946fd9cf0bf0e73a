import { createECDH, createHash, createPrivateKey, randomBytes, sign } from 'node:crypto';
import type { Security } from '../../../../src/model/media.js';

const SEQUENCE = 0x30;
const SET = 0x31;
const INTEGER = 0x02;
const BIT_STRING = 0x03;
const OCTET_STRING = 0x04;
const UTF8_STRING = 0x0c;
const UTC_TIME = 0x17;
const TAGGED = 0xa0;
const EC_PUBLIC_KEY = Buffer.from('06072a8648ce3d0201', 'hex');
const P256 = Buffer.from('06082a8648ce3d030107', 'hex');
const ECDSA_WITH_SHA256 = Buffer.from('06082a8648ce3d040302', 'hex');
const COMMON_NAME = Buffer.from('0603550403', 'hex');

const DAY_MS = 86_400_000;

/** RFC 8122 section 5, less MD2 and MD5, which it forbids. */
const HASHES = ['sha-1', 'sha-224', 'sha-256', 'sha-384', 'sha-512'];

export const WRONG_CERTIFICATE =
  "the far end's certificate does not match the fingerprint that was signalled";

export type DtlsParameters = NonNullable<Security['dtls']>;

export interface Certificate {
  readonly der: Buffer;
  /** In DER too (RFC 5915 section 3). */
  readonly privateKey: Buffer;
}

/** One DER value (ITU-T X.690 section 8.1) of less than 64 KiB. */
function der(tag: number, ...contents: Buffer[]): Buffer {
  const body = Buffer.concat(contents);
  const size = body.length;
  const length = size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return Buffer.concat([Buffer.from([tag, ...length]), body]);
}

function daysFromNow(days: number): Buffer {
  const digits = new Date(Date.now() + days * DAY_MS).toISOString().replace(/\D/g, '');
  return der(UTC_TIME, Buffer.from(`${digits.slice(2, 14)}Z`));
}

/**
 * A self-signed P-256 certificate (RFC 5280 section 4.1). It is put together here because an offer needs its
 * fingerprint, and most offers are answered without DTLS and should not load koffi. OpenSSL's own encoders of keys
 * would also take three quarters of the time.
 */
export function createCertificate(): Certificate {
  const pair = createECDH('prime256v1');
  const point = pair.generateKeys();
  const secret = Buffer.from(pair.getPrivateKey('hex').padStart(64, '0'), 'hex');
  const [x, y, d] = [point.subarray(1, 33), point.subarray(33), secret].map((part) =>
    part.toString('base64url'),
  );
  const key = createPrivateKey({ format: 'jwk', key: { kty: 'EC', crv: 'P-256', x, y, d } });
  const publicKey = der(BIT_STRING, Buffer.of(0), point);
  const publicKeyInfo = der(SEQUENCE, der(SEQUENCE, EC_PUBLIC_KEY, P256), publicKey);
  const parts = [der(OCTET_STRING, secret), der(TAGGED, P256), der(TAGGED + 1, publicKey)];
  const privateKey = der(SEQUENCE, der(INTEGER, Buffer.of(1)), ...parts);
  const algorithm = der(SEQUENCE, ECDSA_WITH_SHA256);
  const name = der(SEQUENCE, der(SET, der(SEQUENCE, COMMON_NAME, der(UTF8_STRING, Buffer.from('tpmedia')))));
  const serial = der(INTEGER, Buffer.of(1), randomBytes(8));
  const validity = der(SEQUENCE, daysFromNow(-1), daysFromNow(30));
  const signed = der(SEQUENCE, serial, algorithm, name, validity, name, publicKeyInfo);
  const signature = der(BIT_STRING, Buffer.of(0), sign('sha256', signed, key));
  return { der: der(SEQUENCE, signed, algorithm, signature), privateKey };
}

export function isUsable({ hash, fingerprint }: DtlsParameters): boolean {
  return HASHES.includes(hash.toLowerCase()) && /^[\da-f]{2}(:[\da-f]{2}){19,63}$/i.test(fingerprint);
}

/** In the form of `a=fingerprint`. */
export function fingerprintOf(certificate: Buffer, hash: string): string {
  const hex = createHash(hash.replace('-', '')).update(certificate).digest('hex');
  return hex.toUpperCase().replace(/..(?!$)/g, '$&:');
}

/** Those of all the certificates that a party may use (RFC 8122 section 5), in upper case and sorted. */
export function signalledFingerprints({ fingerprint, otherFingerprints = [] }: DtlsParameters): string[] {
  return [...new Set([fingerprint, ...otherFingerprints].map((one) => one.toUpperCase()))].sort();
}

export function isCertificateOf(party: DtlsParameters, certificate: Buffer): boolean {
  return signalledFingerprints(party).includes(fingerprintOf(certificate, party.hash));
}

/** False if the two are of different associations for certain (RFC 8842 section 3.1). */
export function mayShareKeys(a: DtlsParameters, b: DtlsParameters): boolean {
  return (
    signalledFingerprints(a).join() === signalledFingerprints(b).join() &&
    (a.tlsId === b.tlsId || !a.tlsId || !b.tlsId)
  );
}

import { createHash, generateKeyPairSync, randomBytes, sign } from 'node:crypto';

const SEQUENCE = 0x30;
const SET = 0x31;
const INTEGER = 0x02;
const BIT_STRING = 0x03;
const UTF8_STRING = 0x0c;
const UTC_TIME = 0x17;
const ECDSA_WITH_SHA256 = Buffer.from('06082a8648ce3d040302', 'hex');
const COMMON_NAME = Buffer.from('0603550403', 'hex');

const DAY_MS = 86_400_000;

/** RFC 8122 section 5, less MD2 and MD5, which it forbids. */
const HASHES = ['sha-1', 'sha-224', 'sha-256', 'sha-384', 'sha-512'];

export interface Fingerprint {
  readonly hash: string;
  readonly fingerprint: string;
}

export interface Certificate {
  readonly der: Buffer;
  readonly privateKeyPem: string;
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
 * fingerprint, and most offers are answered without DTLS and should not wait for werift to load.
 */
export function createCertificate(): Certificate {
  const { publicKey, privateKey } = generateKeyPairSync('ec', {
    namedCurve: 'P-256',
    publicKeyEncoding: { type: 'spki', format: 'der' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
  const algorithm = der(SEQUENCE, ECDSA_WITH_SHA256);
  const name = der(SEQUENCE, der(SET, der(SEQUENCE, COMMON_NAME, der(UTF8_STRING, Buffer.from('tpmedia')))));
  const serial = der(INTEGER, Buffer.of(1), randomBytes(8));
  const validity = der(SEQUENCE, daysFromNow(-1), daysFromNow(30));
  const signed = der(SEQUENCE, serial, algorithm, name, validity, name, publicKey);
  const signature = der(BIT_STRING, Buffer.of(0), sign('sha256', signed, privateKey));
  return { der: der(SEQUENCE, signed, algorithm, signature), privateKeyPem: privateKey };
}

export function isUsable({ hash, fingerprint }: Fingerprint): boolean {
  return HASHES.includes(hash.toLowerCase()) && /^[\da-f]{2}(:[\da-f]{2}){19,63}$/i.test(fingerprint);
}

/** In the form of `a=fingerprint`. */
export function fingerprintOf(certificate: Buffer, hash: string): string {
  const hex = createHash(hash.replace('-', '')).update(certificate).digest('hex');
  return hex.toUpperCase().replace(/..(?!$)/g, '$&:');
}

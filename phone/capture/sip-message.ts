import type { Address } from '../../src/model/media.js';
import type { WireMessage } from '../../src/sip/network/tap.js';

/** A SIP message as it passed our socket. A repeat is a message of its own. */
export interface SipMessage {
  readonly direction: 'sent' | 'received';
  readonly transport: 'udp' | 'tcp' | 'tls';
  readonly local: Address;
  readonly remote: Address;
  /** Since 1970, with a fraction. */
  readonly timeMs: number;
  /** All of it, with credentials and keys masked. */
  readonly text: string;
}

const CREDENTIALS = /^((?:proxy-)?(?:authorization|authentication-info)[ \t]*:)(.*(?:\r?\n[ \t].*)*)/gim;
/** Each has what is kept, and then what is secret. */
const SECRETS = [
  /(\binline:)([^\s|;]+)/gi,
  /^(k=\w+:|a=ice-pwd:|a=key-mgmt:\S+ )(\S+)/gim,
  /(\bsips?:[^\s:@<>,"]{1,256}:)([^\s@<>;"]{1,256})(?=@)/gi,
  /([?&](?:proxy-)?authorization=)([^\s&>]+)/gi,
];

const ANY_SECRET = new RegExp([CREDENTIALS, ...SECRETS].map(({ source }) => source).join('|'), 'im');

const hide = (_all: string, kept: string, secret: string): string => kept + secret.replace(/\S/g, 'X');

/** Who logged in where stays, since it is what one looks for when a login fails. */
function maskCredentials(value: string): string {
  return /^\s*(digest\s|[\w-]+\s*=)/i.test(value)
    ? value.replace(/(\b(?:response|rspauth)\s*=\s*"?)([^",]*)/gi, hide)
    : value.replace(/^(\s*[\w-]+\s|)(.*)/s, hide);
}

/** Replaces digests, passwords and media keys with as many X, so that Content-Length still holds. */
export function mask(text: string): string {
  if (!ANY_SECRET.test(text)) return text;
  return SECRETS.reduce(
    (masked, secret) => masked.replace(secret, hide),
    text.replace(CREDENTIALS, (_all, name: string, value: string) => name + maskCredentials(value)),
  );
}

/** Latin-1 maps bytes to characters one to one, so all other bytes stay as they are. */
export function maskedBytes(bytes: Buffer): Buffer {
  return Buffer.from(mask(bytes.toString('latin1')), 'latin1');
}

export function sipMessageOf({
  bytes,
  direction,
  transport,
  local,
  remote,
  timeMs,
}: WireMessage): SipMessage {
  return { direction, transport, local, remote, timeMs, text: maskedBytes(bytes).toString() };
}

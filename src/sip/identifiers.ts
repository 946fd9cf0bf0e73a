// Contacts' identifiers: `sip:user@host`, in one spelling, or `tel:` and a number.
import { isIPv4, isIPv6 } from 'node:net';
import { Malformed } from './message/syntax.js';
import { formatUri, parseUri, unescape, type Uri } from './message/uri.js';
import { dialledNumber } from './phone-numbers.js';

const ANONYMOUS = 'sip:anonymous@anonymous.invalid';
/** Spaces, and what a paste brings along unseen. */
const PADDING = /^[\s\p{Cf}]+|(?<![\s\p{Cf}])[\s\p{Cf}]+$/gu;
/** What stands before the `@`, and the text around that. */
const USER_PART = /^(sips?:|)([^@]*)(@.*)$/is;

/** Undoes what people add or leave out: a name and angle brackets, the slashes of a URL, the brackets of IPv6. */
function tidy(typed: string): string {
  const inner = /<([^<>]*)>[\s\p{Cf}]*$/u.exec(typed)?.[1] ?? typed;
  const text = inner.replace(PADDING, '').replace(/^(sips?:|tel:)\/\//i, '$1');
  const [, start = '', host = ''] = /^(.*@|sips?:)?(.*)$/is.exec(text) ?? [];
  return isIPv6(host) ? `${start}[${host}]` : text;
}

/** Takes the punctuation out of a number before the `@`, if `isPasted` says that it is no part of a name. */
function withDialledUser(text: string, isPasted: (user: string, scheme: string) => boolean): string {
  const [, scheme = '', user = '', rest = ''] = USER_PART.exec(text) ?? [];
  const number = isPasted(user, scheme) ? dialledNumber(user) : undefined;
  return number ? `${scheme}${number}${rest}` : text;
}

/** With a name for each character that cannot be seen, or told from ASCII's. */
function quote(typed: string): string {
  const code = (char: string): string =>
    `<U+${char.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}>`;
  return `"${typed.replace(/[^\p{L}\p{N} -~]/gu, code)}"`;
}

/** Whether this is a telephone number, which names no host. */
export function isNumber(typed: string): boolean {
  const text = tidy(typed);
  return /^tel:/i.test(text) || (/\d/.test(dialledNumber(text) ?? '') && !isIPv4(text));
}

/** Reads an address as a person types it. With a `domain`, a bare name or number is a user there. */
export function parseAddress(typed: string, domain?: Uri): Uri {
  // No user name has a space in it, or a dash that is not ASCII's.
  const text = withDialledUser(tidy(typed), (user) => /[^!-~]/.test(user));
  if (/^sips?:/i.test(text)) return parseUri(text);
  if (text.includes('@') || !domain) return parseUri(`sip:${text}`);
  const isTel = /^tel:/i.test(text);
  const name = isTel ? text.slice('tel:'.length) : text;
  const user = dialledNumber(name) ?? name;
  if (!/^[^\s\p{Cc}]+$/u.test(user))
    throw new Malformed(`expected a user name or a number, got ${quote(typed)}`);
  return { ...domain, user, parameters: new Map(isTel ? [['user', 'phone']] : []) };
}

/** `mailto:bob@host` would otherwise pass for a user with a password. A host with a port is no scheme. */
function checkScheme(text: string, domain: Uri | undefined): void {
  const [, scheme, rest = ''] = /^(?!sips?:|tel:)([a-z][a-z\d+.-]*):(.*)/is.exec(text) ?? [];
  const isHost = /^\d+(;|$)/.test(rest) && (!domain || /\.|^localhost$/i.test(scheme ?? ''));
  if (scheme && !isHost)
    throw new Malformed(`expected a sip:, sips: or tel: address, got a "${scheme}:" one`);
}

/**
 * `+1-555@host` is taken for a number, unless `isKnown` has it spelled that way. `sip:+1-555@host`, as identifiers
 * are stored, and `100-1@host` are names. Throws `Malformed`.
 */
export function normalizeContact(typed: string, domain?: Uri, isKnown?: (id: string) => boolean): string {
  const text = tidy(typed);
  checkScheme(text, domain);
  const [, given] = /^tel:([^;]+)/i.exec(text) ?? [];
  if (given !== undefined) {
    const number = dialledNumber(unescape(given));
    if (!number || !/\d/.test(number)) throw new Malformed(`expected a number, got ${quote(typed)}`);
    return `tel:${number}`;
  }
  const asTyped = formatUri(parseAddress(text, domain));
  const dialled = withDialledUser(text, (user, scheme) => !scheme && /^\+|[(/]/.test(user));
  return dialled === text || isKnown?.(asTyped) ? asTyped : formatUri(parseAddress(dialled, domain));
}

/** Who a From names. Its parameters tell of the route, not of the person, and are left out. */
export function identifierOf(uri: string): string {
  try {
    return /^tel:/i.test(uri)
      ? normalizeContact(uri)
      : formatUri({ ...parseUri(uri), parameters: new Map() });
  } catch {
    return ANONYMOUS;
  }
}

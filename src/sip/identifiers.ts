// Contacts' identifiers: `sip:user@host`, in one spelling, or `tel:` and a number.
import { isIPv4, isIPv6 } from 'node:net';
import { Malformed } from './message/syntax.js';
import { formatUri, parseUri, type Uri } from './message/uri.js';

const ANONYMOUS = 'sip:anonymous@anonymous.invalid';
const PHONE_NUMBER = /^\+?[\d*#() .-]*$/;

const withoutPunctuation = (number: string): string => number.replace(/[() .-]/g, '');

/** Undoes what people add or leave out: a name and angle brackets, the slashes of a URL, the brackets of IPv6. */
function tidy(typed: string): string {
  const text = (/<([^<>]*)>\s*$/.exec(typed)?.[1] ?? typed).trim().replace(/^(sips?:)\/\//i, '$1');
  const [, start = '', host = ''] = /^(.*@|sips?:)?(.*)$/is.exec(text) ?? [];
  return isIPv6(host) ? `${start}[${host}]` : text;
}

/** Whether this is a telephone number, which names no host. */
export function isNumber(typed: string): boolean {
  const text = tidy(typed);
  return /^tel:/i.test(text) || (/\d/.test(text) && PHONE_NUMBER.test(text) && !isIPv4(text));
}

/** Reads an address as a person types it. With a `domain`, a bare name or number is a user there. */
export function parseAddress(typed: string, domain?: Uri): Uri {
  const text = tidy(typed);
  if (/^sips?:/i.test(text)) return parseUri(text);
  if (text.includes('@') || !domain) return parseUri(`sip:${text}`);
  const isTel = /^tel:/i.test(text);
  const name = isTel ? text.slice('tel:'.length) : text;
  const user = PHONE_NUMBER.test(name) ? withoutPunctuation(name) : name;
  if (!/^[^\s\p{Cc}]+$/u.test(user)) throw new Malformed(`expected a user name or a number, got "${typed}"`);
  return { ...domain, user, parameters: new Map(isTel ? [['user', 'phone']] : []) };
}

/** Throws `Malformed`. */
export function normalizeContact(typed: string, domain?: Uri): string {
  const [, number] = /^tel:([^;]+)/i.exec(tidy(typed)) ?? [];
  if (number === undefined) return formatUri(parseAddress(typed, domain));
  if (!PHONE_NUMBER.test(number) || !/\d/.test(number))
    throw new Malformed(`expected a number, got "${typed}"`);
  return `tel:${withoutPunctuation(number)}`;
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

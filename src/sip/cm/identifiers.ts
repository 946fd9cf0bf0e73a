// Contacts' identifiers: `sip:user@host`, in one spelling, or `tel:` and a number.
import { Malformed } from '../message/syntax.js';
import { formatUri, parseUri, type Uri } from '../message/uri.js';

const ANONYMOUS = 'sip:anonymous@anonymous.invalid';
const PHONE_NUMBER = /^\+?[\d*#() .-]*$/;

const withoutPunctuation = (number: string): string => number.replace(/[() .-]/g, '');

/** Reads an address as a person types it. With a `domain`, a bare name or number is a user there. */
export function parseAddress(typed: string, domain?: Uri): Uri {
  const text = typed.trim();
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
  const [, number] = /^tel:([^;]+)/i.exec(typed.trim()) ?? [];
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

import { Malformed, parseParameters, quote, split, unquote, type Parameters } from './syntax.js';

/** The value of From, To, Contact or a route: `"Name" <uri>;parameters`. */
export interface NameAddress {
  readonly name: string;
  /** As it was written. Its scheme may be any, such as `tel`. */
  readonly uri: string;
  readonly parameters: Parameters;
}

const URI = /^[a-z][a-z\d+.-]*:[^\s\p{Cc}<>"]+$/iu;
/** Brackets that only parameters follow. */
const BRACKETED = /<([^<>"\p{Cc}]*)>\s*(?=;|$)/u;

export function parseNameAddress(text: string): NameAddress {
  const items = split(text, ';');
  const address = items.shift() ?? '';
  const open = address.endsWith('>') ? address.lastIndexOf('<') : -1;
  const uri = open < 0 ? address : address.slice(open + 1, -1).trim();
  if (!URI.test(uri)) return salvage(text);
  return {
    name: unquote(address.slice(0, Math.max(open, 0)).trim()),
    uri,
    parameters: parseParameters(items),
  };
}

/** Gateways copy a caller's name and number into the header as they are, with any quote, backslash or space. */
function salvage(text: string): NameAddress {
  const found = BRACKETED.exec(text);
  if (!found) throw new Malformed(`expected an address, got "${text}"`);
  return {
    name: text.slice(0, found.index).trim().replace(/^"|"$/g, ''),
    uri: (found[1] ?? '').trim().replace(/\s/g, '%20'),
    parameters: parseParameters(split(text.slice(found.index + found[0].length), ';')),
  };
}

export function formatNameAddress(uri: string, name = '', tag = ''): string {
  return `${name && `${quote(name)} `}<${uri}>${tag && `;tag=${tag}`}`;
}

/** The empty string when there is none. */
export function tagOf(address: NameAddress): string {
  return address.parameters.get('tag') ?? '';
}

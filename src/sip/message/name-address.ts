import { Malformed, parseParameters, quote, split, unquote, type Parameters } from './syntax.js';

/** The value of From, To, Contact or a route: `"Name" <uri>;parameters`. */
export interface NameAddress {
  readonly name: string;
  /** As it was written. Its scheme may be any, such as `tel`. */
  readonly uri: string;
  readonly parameters: Parameters;
}

export function parseNameAddress(text: string): NameAddress {
  const [address = '', ...items] = split(text, ';');
  const open = address.endsWith('>') ? address.lastIndexOf('<') : -1;
  const uri = open < 0 ? address : address.slice(open + 1, -1).trim();
  if (!/^[a-z][a-z\d+.-]*:[^\s\p{Cc}<>"]+$/iu.test(uri))
    throw new Malformed(`expected an address, got "${text}"`);
  return {
    name: unquote(address.slice(0, Math.max(open, 0)).trim()),
    uri,
    parameters: parseParameters(items),
  };
}

export function formatNameAddress(uri: string, name = '', tag = ''): string {
  return `${name && `${quote(name)} `}<${uri}>${tag && `;tag=${tag}`}`;
}

/** The empty string when there is none. */
export function tagOf(address: NameAddress): string {
  return address.parameters.get('tag') ?? '';
}

import { isIPv6 } from 'node:net';
import { Malformed, cut, parseCount, type Parameters } from './syntax.js';

export interface HostPort {
  /** In lower case; an IPv6 address has no brackets. */
  readonly host: string;
  readonly port?: number;
}

/** RFC 3261 section 19.1, with escapes undone. A password and headers are read and left out. */
export interface Uri extends HostPort {
  readonly scheme: 'sip' | 'sips';
  readonly user?: string;
  readonly parameters: Parameters;
}

const NOT_IN_USER = /[^\w.!~*'()&=+$,;?/-]/gu;
const NOT_IN_PARAMETER = /[^\w.!~*'()[\]/:&+$-]/gu;

export function parseUri(text: string): Uri {
  const [, scheme, rest = ''] = /^(sips?):([^\s\p{Cc}<>"]+)$/iu.exec(text) ?? [];
  if (!scheme) throw new Malformed(`expected a SIP address such as sip:user@host, got "${text}"`);
  const at = rest.indexOf('@');
  const [user] = cut(rest.slice(0, Math.max(at, 0)), ':');
  const [location] = cut(rest.slice(at + 1), '?');
  const [hostPort = '', ...items] = location.split(';');
  const parameters = items.filter(Boolean).map((item) => {
    const [name, value = ''] = cut(item, '=');
    return [unescape(name).toLowerCase(), unescape(value)] as const;
  });
  return {
    scheme: scheme.length === 3 ? 'sip' : 'sips',
    user: user ? unescape(user) : undefined,
    ...parseHostPort(hostPort),
    parameters: new Map(parameters),
  };
}

export function formatUri(uri: Uri): string {
  const user = uri.user === undefined ? '' : `${escape(uri.user, NOT_IN_USER)}@`;
  const parameters = [...uri.parameters].map(
    ([name, value]) => `;${escape(name, NOT_IN_PARAMETER)}${value && `=${escape(value, NOT_IN_PARAMETER)}`}`,
  );
  return `${uri.scheme}:${user}${formatHostPort(uri)}${parameters.join('')}`;
}

/** The machine that takes requests for this URI (RFC 3261 section 19.1.1). */
export function hostOf({ host, parameters }: Uri): string {
  return (
    parameters
      .get('maddr')
      ?.toLowerCase()
      .replace(/^\[(.*)\]$/, '$1') || host
  );
}

export function parseHostPort(text: string): HostPort {
  const [, address, name, digits] = /^(?:\[([\da-f:.]+)\]|([\w.-]{1,255}))(?::(\d+))?$/i.exec(text) ?? [];
  const host = address && isIPv6(address) ? address : name;
  if (!host) throw new Malformed(`expected a host name or address, got "${text}"`);
  if (digits === undefined) return { host: host.toLowerCase() };
  const port = parseCount(digits);
  if (!port || port > 65_535) throw new Malformed(`expected a port from 1 to 65535, got ${digits}`);
  return { host: host.toLowerCase(), port };
}

export function formatHostPort({ host, port }: HostPort): string {
  return `${host.includes(':') ? `[${host}]` : host}${port === undefined ? '' : `:${port}`}`;
}

function escape(text: string, reserved: RegExp): string {
  return text.replace(reserved, (char) =>
    Buffer.from(char).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}

export function unescape(text: string): string {
  return text.replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
}

import { lookup } from 'node:dns/promises';
import { isIP, SocketAddress } from 'node:net';
import type { Address } from '../../../src/util/media.js';

export type Family = 4 | 6;

export const familyOf = (ip: string): Family => (ip.includes(':') ? 6 : 4);

/** In signalling this means "send me nothing" (RFC 3264 section 8.4). */
export const isUnspecified = (ip: string): boolean => ip === '0.0.0.0' || ip === '::';

export const isPort = (port: number): boolean => Number.isInteger(port) && port > 0 && port < 65536;

export const sameAddress = (a: Address, b: Address): boolean => a.port === b.port && a.host === b.host;

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** An IP address spelled as sockets report it, so that it can be compared. Undefined for a name. */
export function canonicalIp(host: string): string | undefined {
  const bare = host.replace(/^\[(.*)\]$/, '$1');
  const family = isIP(bare);
  if (family !== 6) return family === 4 ? bare : undefined;
  return new SocketAddress({ address: bare, family: 'ipv6' }).address.replace(/^::ffff:(?=.*\.)/, '');
}

/** The IP addresses of a host, which may be one already. */
export async function resolveHost(host: string): Promise<string[]> {
  const ip = canonicalIp(host);
  if (ip !== undefined) return [ip];
  if (host === '') throw new Error('the host name is empty');
  return (await lookup(host, { all: true })).map(({ address }) => address);
}

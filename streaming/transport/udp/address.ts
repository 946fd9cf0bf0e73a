import { isIPv4, isIPv6, SocketAddress } from 'node:net';
import type { Address } from '../../../src/model/media.js';

export type Family = 4 | 6;

export const familyOf = (ip: string): Family => (ip.includes(':') ? 6 : 4);

export const sameAddress = (a: Address, b: Address): boolean => a.port === b.port && a.host === b.host;

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

function canonicalIpv6(address: string): string {
  return new SocketAddress({ address, family: 'ipv6' }).address.replace(/^::ffff:(?=.*\.)/, '');
}

/** An IP address spelled as sockets report it, so that it can be compared. Undefined for a name. */
export function canonicalIp(host: string): string | undefined {
  const bare = host.replace(/^\[(.*)\]$/, '$1');
  if (isIPv4(bare)) return bare;
  // The pattern for IPv6 takes milliseconds to compile.
  return bare.includes(':') && isIPv6(bare) ? canonicalIpv6(bare) : undefined;
}

/** The IP addresses of a host, which may be one already. */
export async function resolveHost(host: string): Promise<string[]> {
  const ip = canonicalIp(host);
  if (ip !== undefined) return [ip];
  if (host === '') throw new Error('the host name is empty');
  const { lookup } = await import('node:dns/promises');
  return (await lookup(host, { all: true })).map(({ address }) => address);
}

/** The 4 or 16 bytes of a canonical IP address. */
export function ipToBytes(ip: string): number[] {
  if (familyOf(ip) === 4) return ip.split('.').map(Number);
  const groupToBytes = (group: string): number[] =>
    group.includes('.') ? ipToBytes(group) : [parseInt(group, 16) >> 8, parseInt(group, 16) & 0xff];
  const [head = [], tail = []] = ip
    .split('::')
    .map((half) => half.split(':').filter(Boolean).flatMap(groupToBytes));
  return [...head, ...Array<number>(16 - head.length - tail.length).fill(0), ...tail];
}

export function ipFromBytes(bytes: Buffer): string {
  return bytes.length === 4
    ? bytes.join('.')
    : canonicalIpv6(bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:'));
}

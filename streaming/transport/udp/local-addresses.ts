import { readFileSync } from 'node:fs';
import { constants, networkInterfaces } from 'node:os';
import { isUnspecified } from '../../../src/model/candidates.js';
import { canonicalIp, familyOf } from './address.js';

/** Every address costs sockets and connectivity checks. */
const MAX_ADDRESSES = 8;

function listInterfaces(): ReturnType<typeof networkInterfaces> {
  try {
    return networkInterfaces();
  } catch (error) {
    // Listing takes a descriptor, and Node reports the lack of one as an unknown error.
    const errno = Math.abs((error as { info?: { errno: number } }).info?.errno ?? 0);
    throw errno === constants.errno.EMFILE ? new Error('out of file descriptors (EMFILE)') : error;
  }
}

/** The interface of the IPv4 default route, where the system tells it. */
function defaultInterface(): string | undefined {
  try {
    return /^(\S+)\t0{8}\t/m.exec(readFileSync('/proc/net/route', 'latin1'))?.[1];
  } catch {
    return undefined;
  }
}

/**
 * The machine's addresses, best first: IPv4 before IPv6, and the default route's before the others.
 * Loopback is given only when there is nothing else, and IPv6 link-local never, as signalling has no zones.
 */
export function rankAddresses(
  interfaces: ReturnType<typeof networkInterfaces>,
  preferred?: string,
): string[] {
  const all = Object.entries(interfaces)
    .flatMap(([name, entries = []]) => entries.map(({ address }) => ({ name, address })))
    .filter(({ address }) => !/^fe[89ab].:/.test(address))
    .sort(
      (a, b) =>
        familyOf(a.address) - familyOf(b.address) ||
        Number(b.name === preferred) - Number(a.name === preferred),
    )
    .map(({ address }) => address);
  if (all.length === 0) throw new Error('this machine has no network address');
  const outward = all.filter((address) => !address.startsWith('127.') && address !== '::1');
  return [...new Set(outward.length > 0 ? outward : all)].slice(0, MAX_ADDRESSES);
}

/** Asking the system takes a twentieth of a call's set-up, so calls that start together share the answer. */
const REMEMBER_MS = 250;
let last: { readonly addresses: readonly string[]; readonly untilMs: number } | undefined;

export function machineAddresses(): string[] {
  if (!last || performance.now() > last.untilMs)
    last = {
      addresses: rankAddresses(listInterfaces(), defaultInterface()),
      untilMs: performance.now() + REMEMBER_MS,
    };
  return [...last.addresses];
}

/** The addresses that the user chose, checked. */
export function chosenAddresses(addresses: readonly string[]): string[] {
  if (addresses.length === 0 || addresses.length > MAX_ADDRESSES)
    throw new Error(`expected 1 to ${MAX_ADDRESSES} local addresses, got ${addresses.length}`);
  return addresses.map((address) => {
    const ip = canonicalIp(address);
    if (ip === undefined || isUnspecified(ip))
      throw new Error(`expected an IP address to send media from, got "${address}"`);
    return ip;
  });
}

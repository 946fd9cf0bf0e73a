// Where a request goes. RFC 3261 follows the addresses that a peer writes, and a peer behind a NAT writes ones that
// lead nowhere. Its messages may come through a proxy, though, so their source is no sure guide either.
import { BlockList, isIPv6 } from 'node:net';
import type { Address } from '../../model/media.js';
import type { Uri } from '../message/uri.js';
import type { Flow, Hop, Network } from './environment.js';

/** Opened only when its turn comes. */
export type Way = () => Promise<Flow>;

export interface Ways {
  /** Best first. */
  readonly ranked: readonly Way[];
  /** Where a peer's address and the source of its messages disagree, the one that was not chosen. */
  readonly rival?: Way;
}

/** Where a dialog's messages come from. */
export interface Source {
  readonly flow: Flow;
  /** `proven`: the peer is known to be reached this way. `outdated`: it has since named another address. */
  readonly standing: 'proven' | 'likely' | 'outdated';
}

let privateRanges: BlockList | undefined;

/** Whether an IP address means the same on both sides of a NAT. */
export function isPublic(host: string): boolean {
  if (!privateRanges) {
    privateRanges = new BlockList();
    const v4 = '0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.168.0.0/16';
    for (const range of `${v4} 192.0.0.0/29 ::/127 fc00::/7 fe80::/10`.split(' ')) {
      const [start = '', bits] = range.split('/');
      privateRanges.addSubnet(start, Number(bits), isIPv6(start) ? 'ipv6' : 'ipv4');
    }
  }
  return !privateRanges.check(host, isIPv6(host) ? 'ipv6' : 'ipv4');
}

export function isSameAddress(a: Address, b: Address): boolean {
  return a.host === b.host && a.port === b.port;
}

function isHopOf({ transport, remote }: Flow, hop: Hop): boolean {
  return hop.transport === transport && isSameAddress(hop, remote);
}

/** This flow while it lasts, and then a new connection if we opened the first. */
function wayAlong(network: Network, flow: Flow): Way | undefined {
  const { closed, hop } = flow;
  return closed ? hop && (() => network.open(hop)) : () => Promise.resolve(flow);
}

/** For a request outside a dialog. `home` leads to the server that holds our registration, if `uri` names it. */
export async function waysTo(network: Network, uri: Uri, home?: Flow): Promise<Ways> {
  const first = home && wayAlong(network, home);
  const hops = await locate(network, uri, first !== undefined);
  const others = hops.filter((hop) => !first || !isHopOf(home, hop)).map((hop) => () => network.open(hop));
  return { ranked: first ? [first, ...others] : others };
}

/** For a request in a dialog. `uri` is the first route if `isRouted`, and else the peer's Contact. */
export async function waysBack(network: Network, uri: Uri, source: Source, isRouted: boolean): Promise<Ways> {
  const { flow } = source;
  const back = wayAlong(network, flow);
  const hops = await locate(network, uri, back !== undefined);
  const named = hops.filter((hop) => !back || !isHopOf(flow, hop)).map((hop) => () => network.open(hop));
  const [hop] = hops;
  if (!back) return { ranked: named };
  if (!hop || named.length < hops.length) return { ranked: [back, ...named] };
  return outranks(source, hop, isRouted || uri.parameters.has('maddr'))
    ? { ranked: [back], rival: named[0] }
    : { ranked: named, rival: back };
}

/** Whether the source is a better guess than the hop that the peer named, `onPurpose` if by a route or a maddr. */
function outranks({ flow, standing }: Source, named: Hop, onPurpose: boolean): boolean {
  if (standing === 'proven') return true;
  // A connection that works beats a new one to the same machine, and one with TLS beats any way without.
  if (flow.transport !== 'udp' && standing === 'likely' && named.host === flow.remote.host) return true;
  if (flow.transport === 'tls' && named.transport !== 'tls') return true;
  if (isPublic(named.host)) return false;
  return isPublic(flow.remote.host) || (standing === 'likely' && !onPurpose);
}

async function locate(network: Network, uri: Uri, mayFail: boolean): Promise<readonly Hop[]> {
  try {
    return await network.locate(uri);
  } catch (error) {
    if (mayFail) return [];
    throw error;
  }
}

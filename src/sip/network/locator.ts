import type { SrvRecord } from 'node:dns';
import dns from 'node:dns/promises';
import { isIP } from 'node:net';
import { formatUri, hostOf, type Uri } from '../message/uri.js';
import type { Hop, SipTransport } from '../stack/environment.js';
import { Failure } from '../stack/failure.js';
import { BriefCache } from './brief-cache.js';

const SERVICES = { udp: '_sip._udp', tcp: '_sip._tcp', tls: '_sips._tcp' };
const MAX_HOPS = 8;
/** The system would read `127.1` or a telephone number as an IPv4 address, and a stranger would get the call. */
const ENDS_IN_NUMBER = /(^|\.)(\d+|0x[\da-f]*)\.?$/i;

/** The two questions that we ask of DNS. Each rejects when there is no answer. */
export interface NameService {
  services(name: string): Promise<SrvRecord[]>;
  addresses(host: string): Promise<string[]>;
  close(): void;
}

/** Addresses come as they do for any program, so that /etc/hosts counts. */
export function systemNames(): NameService {
  const resolver = new dns.Resolver({ timeout: 2000, tries: 2 });
  return {
    services: (name) => resolver.resolveSrv(name),
    async addresses(host) {
      if (ENDS_IN_NUMBER.test(host)) throw new Error(`${host} is neither a name nor an IP address`);
      return (await dns.lookup(host, { all: true })).map(({ address }) => address);
    },
    close: () => resolver.cancel(),
  };
}

/** Finds the servers for a URI (RFC 3263 section 4, without NAPTR). */
export class Locator {
  readonly #cache = new BriefCache<Hop[]>();
  readonly #names: NameService;
  readonly #preferred?: SipTransport;

  /** `preferred` serves URIs that name no transport. If it is TLS, it serves every URI. */
  constructor(names: NameService, preferred?: SipTransport) {
    this.#names = names;
    this.#preferred = preferred;
  }

  locate(uri: Uri): Promise<Hop[]> {
    return this.#cache.get(formatUri({ ...uri, user: undefined }), () => this.#lookUp(uri));
  }

  async #lookUp(uri: Uri): Promise<Hop[]> {
    const { host: domain } = uri;
    const host = hostOf(uri);
    if (host.endsWith('.invalid'))
      throw new Failure('network', `no address was found for ${host}`, 'ENOTFOUND');
    const chosen = this.#transportOf(uri);
    if (uri.port === undefined && !isIP(host) && host !== 'localhost') {
      for (const transport of chosen ? [chosen] : (['udp', 'tcp', 'tls'] as const)) {
        const records = await this.#names.services(`${SERVICES[transport]}.${host}`).catch(() => []);
        if (records.length > 0) return this.#hops(domain, transport, orderServices(records));
      }
    }
    const port = uri.port ?? (chosen === 'tls' ? 5061 : 5060);
    return this.#hops(domain, chosen ?? 'udp', [{ name: host, port }]);
  }

  #transportOf({ scheme, parameters }: Uri): SipTransport | undefined {
    if (scheme === 'sips' || this.#preferred === 'tls') return 'tls';
    const named = parameters.get('transport')?.toLowerCase() ?? this.#preferred;
    if (named === undefined || named === 'udp' || named === 'tcp' || named === 'tls') return named;
    throw new Failure('network', `the transport "${named}" is not supported: use udp, tcp or tls`);
  }

  async #hops(
    domain: string,
    transport: SipTransport,
    servers: { name: string; port: number }[],
  ): Promise<Hop[]> {
    const found = await Promise.all(
      servers.slice(0, MAX_HOPS).map(async ({ name, port }) => {
        const hosts = isIP(name) ? [name] : await this.#names.addresses(name).catch(() => []);
        // IPv4 first: many servers with both kinds of address listen on that one alone.
        return hosts.sort((a, b) => isIP(a) - isIP(b)).map((host) => ({ transport, host, port, domain }));
      }),
    );
    const hops = found.flat().filter(({ port }) => port > 0);
    if (hops.length === 0) throw new Failure('network', `no address was found for ${domain}`, 'ENOTFOUND');
    return hops.slice(0, MAX_HOPS);
  }
}

/** By priority, and at random in proportion to weight within one priority (RFC 2782). */
export function orderServices(records: readonly SrvRecord[], random = Math.random): SrvRecord[] {
  return records
    .map((record) => ({ record, draw: -Math.log(1 - random()) / (record.weight || 0.01) }))
    .sort((a, b) => a.record.priority - b.record.priority || a.draw - b.draw)
    .map(({ record }) => record);
}

import { isIP } from 'node:net';
import type { Address } from '../../model/media.js';
import { Malformed, parseParameters, split, type Parameters } from './syntax.js';
import { parseHostPort, type HostPort } from './uri.js';

export interface Via extends HostPort {
  /** In lower case. */
  readonly transport: string;
  readonly branch: string;
  readonly parameters: Parameters;
}

const SENT_BY = /^SIP\/2\.0\/(\S+) (\S+)$/i;

export function parseVia(text: string): Via {
  const items = split(text, ';');
  const head = items.shift() ?? '';
  const [, transport, sentBy = ''] =
    SENT_BY.exec(head) ?? SENT_BY.exec(head.replace(/\s+/g, ' ').replace(/ ?([/:]) ?/g, '$1')) ?? [];
  if (!transport) throw new Malformed(`expected a Via such as SIP/2.0/UDP host, got "${text}"`);
  const parameters = parseParameters(items);
  const branch = parameters.get('branch') ?? '';
  const { host, port } = parseHostPort(sentBy);
  return { transport: transport.toLowerCase(), host, port, branch, parameters };
}

/** Whether a request with this top Via has passed a NAT on its way from `source`. */
export function isTranslated({ host, port = 5060, parameters }: Via, source: Address): boolean {
  return isIP(host) !== 0 && (host !== source.host || (parameters.has('rport') && port !== source.port));
}

/** Notes in a request's top Via where it really came from (RFC 3261 section 18.2.1, RFC 3581). */
export function stampVia(text: string, source: Address, { host, parameters } = parseVia(text)): string {
  if (host === source.host && !parameters.has('rport') && !parameters.has('received')) return text;
  const items = split(text, ';').filter((item) => !/^(received|rport)\s*(=|$)/i.test(item));
  if (host !== source.host || parameters.has('rport')) items.push(`received=${source.host}`);
  if (parameters.has('rport')) items.push(`rport=${source.port}`);
  return items.join(';');
}

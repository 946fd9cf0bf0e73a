// Where media goes: c=, the m-line's port and a=rtcp (RFC 3605), and ICE's attributes (RFC 8839).
import { isUnspecified } from '../model/candidates.js';
import type { Candidate, Component } from '../model/media.js';
import { MAX_PORT, MAX_UINT32, readInteger, readText, token, type SectionText } from './fields.js';
import type { RtpSection } from './session.js';

const MAX_CANDIDATE_LINES = 64;
const LIKELIEST_FIRST: readonly Candidate['type'][] = ['relay', 'srflx', 'prflx', 'host'];

export const ipVersion = (host: string): 4 | 6 => (host.includes(':') ? 6 : 4);

/** The host of the `c=` line that applies, without a multicast TTL; empty if there is none. */
export function readHost(section: SectionText, session: SectionText): string {
  return readText((section.fields.connection ?? session.fields.connection)?.ip).replace(/\/.*/, '');
}

export function readPlainCandidates({ fields }: SectionText, host: string, port: number): Candidate[] {
  const plain = (component: Component, host: string, port: number): Candidate[] =>
    host && !isUnspecified(host) && port > 0 && port <= MAX_PORT
      ? [{ component, host, port, type: 'host', protocol: 'udp', foundation: '', priority: 0 }]
      : [];
  const rtp = plain(1, host, port);
  if (rtp.length === 0) return [];
  const rtcpPort = readInteger(fields.rtcp?.port, MAX_PORT) ?? port + 1;
  return [...rtp, ...plain(2, readText(fields.rtcp?.address) || host, rtcpPort)];
}

function readIceCandidates({ fields }: SectionText): Candidate[] {
  return (fields.candidates ?? []).flatMap((line): Candidate[] => {
    const { component } = line;
    const protocol = readText(line.transport).toLowerCase();
    const type = LIKELIEST_FIRST.find((known) => known === line.type);
    const foundation = readText(line.foundation);
    const priority = readInteger(line.priority, MAX_UINT32);
    const host = readText(line.ip);
    const port = readInteger(line.port, MAX_PORT);
    if ((component !== 1 && component !== 2) || (protocol !== 'udp' && protocol !== 'tcp')) return [];
    if (!type || !foundation || priority === undefined || !host || !port) return [];
    const base = { host: readText(line.raddr), port: readInteger(line.rport, MAX_PORT) ?? 0 };
    return [
      { component, host, port, type, protocol, foundation, priority, base: base.host ? base : undefined },
    ];
  });
}

export function readIce(section: SectionText, session: SectionText): RtpSection['ice'] {
  const username = readText(section.fields.iceUfrag ?? session.fields.iceUfrag);
  const password = readText(section.fields.icePwd ?? session.fields.icePwd);
  if (!username || !password) return undefined;
  return {
    credentials: { username, password },
    candidates: readIceCandidates(section).slice(0, MAX_CANDIDATE_LINES),
  };
}

/** RFC 8445 section 5.1.4: the candidate that a peer without ICE is most likely to reach. */
export function defaultCandidate(
  candidates: readonly Candidate[],
  component: Component,
): Candidate | undefined {
  return candidates
    .filter((candidate) => candidate.component === component && candidate.protocol === 'udp')
    .sort(
      (a, b) =>
        LIKELIEST_FIRST.indexOf(a.type) - LIKELIEST_FIRST.indexOf(b.type) ||
        ipVersion(a.host) - ipVersion(b.host) ||
        b.priority - a.priority,
    )[0];
}

/** Nothing if RTCP is on the next port, where every peer looks for it anyway. */
export function writeRtcp(rtp: Candidate | undefined, rtcp: Candidate | undefined): string[] {
  if (!rtp || !rtcp || (rtcp.host === rtp.host && rtcp.port === rtp.port + 1)) return [];
  return [`rtcp:${rtcp.port} IN IP${ipVersion(rtcp.host)} ${token(rtcp.host, 'an address')}`];
}

function writeCandidate({
  foundation,
  component,
  protocol,
  priority,
  host,
  port,
  type,
  base,
}: Candidate): string {
  const fields = [
    token(foundation, 'a foundation'),
    component,
    protocol,
    priority,
    token(host, 'an address'),
    port,
  ];
  // RFC 8839 section 5.1: all but host candidates need a related address, which may be withheld like this.
  const related = base ?? { host: ipVersion(host) === 6 ? '::' : '0.0.0.0', port: 9 };
  const relation = type === 'host' ? '' : ` raddr ${token(related.host, 'an address')} rport ${related.port}`;
  return `candidate:${fields.join(' ')} typ ${type}${relation}`;
}

export function writeIce({ credentials, candidates }: NonNullable<RtpSection['ice']>): string[] {
  return [
    `ice-ufrag:${token(credentials.username, 'the ICE user name')}`,
    `ice-pwd:${token(credentials.password, 'the ICE password')}`,
    ...candidates.map(writeCandidate),
  ];
}

// libdatachannel speaks only SDP. These are the few lines that it needs; one track carries whatever is sent.
import { isPort } from '../../../src/model/candidates.js';
import type { Candidate, Credentials } from '../../../src/model/media.js';
import type { DtlsParameters } from '../secure/dtls/certificate.js';
import { canonicalIp } from '../udp/address.js';

export const MID = '0';

const TYPES: readonly Candidate['type'][] = ['host', 'srflx', 'prflx', 'relay'];
/** RFC 8839 section 5.1. */
const ICE_CHARACTERS = /^[\w+/=-]{1,256}$/;

export function readCandidate(line: string): Candidate {
  const [name = '', , , priority, host = '', port, , type] = line.split(' ');
  return {
    component: 1,
    protocol: 'udp',
    type: TYPES.find((known) => known === type) ?? 'prflx',
    foundation: name.slice(name.indexOf(':') + 1),
    priority: Number(priority),
    host,
    port: Number(port),
  };
}

/** Undefined for a candidate that cannot be used. One with a name would be looked up, by mDNS if it is `.local`. */
export function writeCandidate({
  component,
  protocol,
  foundation,
  priority,
  host,
  port,
  type,
}: Candidate): string | undefined {
  const ip = canonicalIp(host);
  if (component !== 1 || protocol !== 'udp' || !ip || !isPort(port)) return undefined;
  return `candidate:${ICE_CHARACTERS.test(foundation) ? foundation : 0} 1 UDP ${priority} ${ip} ${port} typ ${type}`;
}

export interface RemoteSide {
  readonly credentials: Credentials;
  /** Whether it is ICE's controlled agent. */
  readonly controlled: boolean;
  /** `setup` is never `actpass`: it is how libdatachannel is told its own role. */
  readonly dtls: DtlsParameters;
}

export function writeDescription({ credentials, controlled, dtls }: RemoteSide): string {
  const { username, password } = credentials;
  const { hash, fingerprint, setup } = dtls;
  if (!ICE_CHARACTERS.test(username) || !ICE_CHARACTERS.test(password))
    throw new Error("the far end's ICE credentials are malformed");
  return [
    'v=0',
    'o=- 0 0 IN IP4 127.0.0.1',
    's=-',
    't=0 0',
    // libdatachannel cannot be told its role, but takes control of a far end that it believes to be lite.
    ...(controlled ? ['a=ice-lite'] : []),
    'm=audio 9 UDP/TLS/RTP/SAVPF 0',
    'c=IN IP4 0.0.0.0',
    `a=mid:${MID}`,
    'a=sendrecv',
    'a=rtcp-mux',
    'a=rtpmap:0 PCMU/8000',
    `a=ice-ufrag:${username}`,
    `a=ice-pwd:${password}`,
    `a=fingerprint:${hash.toLowerCase()} ${fingerprint}`,
    `a=setup:${setup}`,
    '',
  ].join('\r\n');
}

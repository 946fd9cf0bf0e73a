import { isIP } from 'node:net';
import type { RtpSection } from '../../sdp/index.js';
import type { Candidate } from '../../util/media.js';

/**
 * One candidate of each component, for `c=` and the m-line. Beyond a NAT only a relayed or reflexive one
 * works; otherwise the address that signalling uses is the one that the far end is known to reach.
 * `theirHost` is from their last offer, whose address family an answer must keep (RFC 6157 section 4.1).
 */
export function defaultCandidates(
  candidates: readonly Candidate[],
  signallingHost = '',
  theirHost = signallingHost,
): Candidate[] {
  const merit = ({ type, host }: Candidate): number =>
    8 * Number(isIP(host) === (isIP(theirHost) || isIP(signallingHost) || 4)) +
    4 * Number(type === 'relay') +
    2 * Number(type === 'srflx') +
    Number(host === signallingHost);
  const ranked = candidates.filter(({ protocol }) => protocol === 'udp').sort((a, b) => merit(b) - merit(a));
  return [1, 2].flatMap((wanted) => ranked.find(({ component }) => component === wanted) ?? []);
}

/** False also when something on the path has put its own address in, as SBCs do (RFC 8839 section 4.2.5). */
export function hasUsableIce({ ice, candidates: [usual] }: RtpSection): boolean {
  if (!ice || !usual) return ice !== undefined;
  return ice.candidates.some(({ host, port }) => host === usual.host && port === usual.port);
}

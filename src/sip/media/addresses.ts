// Which of our candidates an m-line names, and what to make of the far end's.
import { isIP } from 'node:net';
import type { Candidate } from '../../model/media.js';
import type { RtpSection } from '../../sdp/index.js';

/**
 * One candidate of each component, for `c=` and the m-line. Beyond a NAT only a relayed or reflexive one
 * works; otherwise the address that signalling uses is the one that the far end is known to reach.
 * `theirHost` is from their last offer, whose address family an answer must keep (RFC 6157 section 4.1).
 * On Raw_UDP, Call1 has the lowest priority win. That chooses a port, which may be open on several addresses.
 */
export function defaultCandidates(
  candidates: readonly Candidate[],
  isRaw: boolean,
  signallingHost = '',
  theirHost = signallingHost,
): Candidate[] {
  const fits = ({ host }: Candidate): number =>
    Number(isIP(host) === (isIP(theirHost) || isIP(signallingHost) || 4));
  const merit = ({ type, host }: Candidate): number =>
    4 * Number(type === 'relay') + 2 * Number(type === 'srflx') + Number(host === signallingHost);
  const udp = candidates.filter(({ protocol }) => protocol === 'udp');
  const rank = ({ type, port }: Candidate): number =>
    Math.min(...udp.filter((one) => one.type === type && one.port === port).map((one) => one.priority));
  const ranked = [...udp].sort(
    (a, b) =>
      fits(b) - fits(a) ||
      (isRaw ? rank(a) - rank(b) || merit(b) - merit(a) || a.priority - b.priority : merit(b) - merit(a)),
  );
  return [1, 2].flatMap((wanted) => ranked.find(({ component }) => component === wanted) ?? []);
}

/** False also when something on the path has put its own address in, as SBCs do (RFC 8839 section 4.2.5). */
export function hasUsableIce({ ice, candidates: [usual] }: RtpSection): boolean {
  if (!ice || !usual) return ice !== undefined;
  return ice.candidates.some(({ host, port }) => host === usual.host && port === usual.port);
}

import { isPort, isUnspecified } from '../../../src/model/candidates.js';
import type { Address, Candidate, Component } from '../../../src/model/media.js';
import { MAX_USED_CANDIDATES } from '../path-emitter.js';
import { canonicalIp } from '../udp/address.js';

/** RFC 8445 section 5.1.2.2. */
const TYPE_PREFERENCE = { host: 126, prflx: 110, srflx: 100, relay: 0 };

/** `rank` counts from 0, the best, among the addresses or servers of one type (RFC 8445 section 5.1.2.1). */
export function localCandidate(
  type: Candidate['type'],
  rank: number,
  component: Component,
  { host, port }: Address,
  base?: Address,
): Candidate {
  const priority = TYPE_PREFERENCE[type] * 2 ** 24 + (65535 - rank) * 2 ** 8 + 256 - component;
  const related = base && { base: { host: base.host, port: base.port } };
  return { component, type, protocol: 'udp', host, port, foundation: `${type}${rank}`, priority, ...related };
}

/** RFC 8445 section 6.1.2.3. */
export function pairPriority(controlling: number, controlled: number): bigint {
  const [low, high] = [Math.min(controlling, controlled), Math.max(controlling, controlled)];
  return (BigInt(low) << 32n) + 2n * BigInt(high) + BigInt(controlling > controlled);
}

/**
 * The far end's candidates that can be checked, the newest first. Names are not looked up (RFC 8839 section 5.1),
 * mDNS ones included: their owner's own checks reveal the address.
 */
export function usableCandidates(candidates: readonly Candidate[]): Candidate[] {
  return candidates
    .flatMap((candidate) => {
      const host = canonicalIp(candidate.host);
      const usable = host && !isUnspecified(host) && isPort(candidate.port) && candidate.protocol === 'udp';
      return usable ? [{ ...candidate, host, priority: candidate.priority >>> 0 }] : [];
    })
    .slice(-MAX_USED_CANDIDATES)
    .reverse();
}

import type { Host } from './host.js';

/**
 * A thread costs about 25 MB, and two half-empty ones wake up twice as often as a full one. So the next is
 * started only when each has this many calls, or this load: about a third of a core.
 */
const ENOUGH_CALLS = 750;
const ENOUGH_LOAD = 0.3;

type Measured = Pick<Host, 'callCount' | 'load'>;

export function hasRoom({ callCount, load }: Measured): boolean {
  return callCount < ENOUGH_CALLS && load < ENOUGH_LOAD;
}

/** The host for a new call, or nothing if one more of the `threads` should be started for it. */
export function chooseHost<H extends Measured>(hosts: readonly H[], threads: number): H | undefined {
  const roomy = hosts.find(hasRoom);
  if (roomy || hosts.length < threads) return roomy;
  // The load is a second old, so a burst of calls shows only in the count.
  const weight = ({ callCount, load }: H): number => Math.max(callCount / ENOUGH_CALLS, load / ENOUGH_LOAD);
  return hosts.reduce((best, host) => (weight(host) < weight(best) ? host : best));
}

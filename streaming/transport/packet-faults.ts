// Bad packets are refused by returning false, so an exception on the packet path is a bug of ours.
import { log, messageOf } from '../../src/util/log.js';

let faults = 0;

/** Counts an exception that has cost one packet. Only the first is a warning, since a flood could cause many. */
export function notePacketFault(error: unknown): void {
  const cause = (error instanceof Error && error.stack) || messageOf(error);
  if (faults++ === 0) log.rtp.warn(`a bug cost a packet, and any more are only counted: ${cause}`);
}

/** On this thread. */
export function packetFaults(): number {
  return faults;
}

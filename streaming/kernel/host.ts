// The kernel's calls into JavaScript, which assembly/host.ts declares and explains. Each goes to the owner of a record.
import { ChurnMap } from '../../src/util/churn.js';

const CALLS = [
  'datagram',
  'flush',
  'refused',
  'ring',
  'wakeSooner',
  'restarted',
  'metSource',
  'codecChanged',
  'keyEvent',
  'heardKey',
  'reportKeys',
  'packetMs',
  'nextRateHz',
  'decode',
  'concealingRateHz',
  'conceal',
  'newWaveform',
  'newQueue',
  'newWindow',
  'keep',
  'play',
  'writeWired',
  'skipStall',
  'fetchFrame',
  'readWired',
  'encode',
  'sendPacket',
  'encryptCounters',
  'seal',
  'open',
] as const;

type HostCall = (a: number, b: number, c: number, d: number, e: number) => number | boolean | void;

/** It has a method for each call that the kernel makes about its record. */
export type Owner = Partial<Record<(typeof CALLS)[number], HostCall>> & {
  /** Takes what one of those has thrown in the middle of a pass. */
  fail?(error: unknown): void;
};

/** By the pointers of their records. */
export const owners = new ChurnMap<number, Owner>();

let culprit: Owner | undefined;
let depth = 0;

/** Whether the kernel is in the middle of something, and waits for this code to return. */
export const isCalledByKernel = (): boolean => depth > 0;

function callOf(name: (typeof CALLS)[number]): (record: number, ...args: Parameters<HostCall>) => unknown {
  return (record, a, b, c, d, e) => {
    const owner = owners.get(record);
    depth++;
    try {
      return owner?.[name]?.(a, b, c, d, e);
    } catch (error) {
      culprit = owner;
      throw error;
    } finally {
      depth--;
    }
  };
}

export const host = Object.fromEntries(CALLS.map((name) => [name, callOf(name)]));

/**
 * Runs one of the kernel's passes over many records, which goes on with the next record when it is called again.
 * An exception goes to the owner that threw it, or else to `fault`, and costs the other records nothing.
 */
export function runPass(
  pass: (record: number) => void,
  record: number,
  fault: (error: unknown) => void,
): void {
  for (;;) {
    try {
      culprit = undefined;
      return pass(record);
    } catch (error) {
      const owner = culprit as Owner | undefined;
      if (owner?.fail) owner.fail(error);
      else fault(error);
    }
  }
}

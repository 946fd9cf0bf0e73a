// Seeded network delays, in milliseconds, for packets sent every 20 ms.

export const PACKET_MS = 20;

export type Random = () => number;

const exponential = (random: Random, meanMs: number): number => -meanMs * Math.log(1 - random());

/** Each makes a function that gives one packet's delay after another. */
export const TRACES = {
  /** Every packet on its own, so that some overtake. */
  steady: (random: Random) => (): number => 20 + exponential(random, 10),

  /** Calm, but for about 2 s in every 10, when a queue fills. */
  bursty(random: Random): () => number {
    let congested = false;
    return () => {
      if (random() < (congested ? 1 / 100 : 1 / 400)) congested = !congested;
      return 20 + (congested ? 100 * random() : exponential(random, 2));
    };
  },

  /** About every 8 s the link stops for 100 to 300 ms, and then delivers all that it held. */
  spiking(random: Random): () => number {
    let heldMs = 0;
    return () => {
      heldMs = random() < 1 / 400 ? 100 + 200 * random() : Math.max(0, heldMs - PACKET_MS);
      return 20 + Math.max(heldMs, exponential(random, 2));
    };
  },
};

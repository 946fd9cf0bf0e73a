/** RFC 7675 section 5.1. */
const INTERVAL_MS = 5000;
const LIFETIME_MS = 30_000;

/** The checks of all calls fall on multiples of this: several at a time cost far less than each on its own. */
const BATCH_MS = 100;

/** Asks now and then whether the far end still wants our media. */
export class Consent {
  readonly #expiry: NodeJS.Timeout;
  #next: NodeJS.Timeout | undefined;

  /** `ask` sends one check, and resolves with whether it succeeded. */
  constructor(ask: () => Promise<boolean>, expired: () => void) {
    this.#expiry = setTimeout(expired, LIFETIME_MS);
    this.#schedule(ask);
  }

  close(): void {
    clearTimeout(this.#expiry);
    clearTimeout(this.#next);
    this.#next = undefined;
  }

  #schedule(ask: () => Promise<boolean>): void {
    const nowMs = performance.now();
    const dueMs = nowMs + INTERVAL_MS * 0.8 + (INTERVAL_MS * 0.4 - BATCH_MS) * Math.random();
    this.#next = setTimeout(
      () => {
        this.#schedule(ask);
        void ask().then((granted) => granted && this.#next && this.#expiry.refresh());
      },
      Math.ceil(dueMs / BATCH_MS) * BATCH_MS - nowMs,
    );
  }
}
